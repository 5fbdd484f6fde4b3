import { stringify } from 'yaml';
import {
  API_GROUP,
  API_VERSION,
  type ResourceDefinition,
} from '../../core/resources/definition.js';
import { structuralSchema, withoutDevOnly, type Schema } from './structural.js';

function rootSchema(definition: ResourceDefinition): Schema {
  const spec = withoutDevOnly(structuralSchema(definition.spec));
  const { required: _, ...status } = structuralSchema(definition.status);
  const empty = definition.spec.safeParse({});
  return {
    type: 'object',
    description: definition.description,
    ...(!empty.success && { required: ['spec'] }),
    properties: {
      apiVersion: { type: 'string' },
      kind: { type: 'string' },
      metadata: {
        type: 'object',
        properties: { name: { type: 'string', maxLength: definition.maxNameLength } },
      },
      spec: empty.success ? { ...spec, default: empty.data } : spec,
      status: { description: 'What the operator last saw.', ...status },
    },
  };
}

export function crdYaml(definition: ResourceDefinition, annotations?: object): string {
  const { kind, plural, shortNames, columns, scale } = definition;
  const age = { name: 'Age', type: 'date', jsonPath: '.metadata.creationTimestamp' };
  const crd = {
    apiVersion: 'apiextensions.k8s.io/v1',
    kind: 'CustomResourceDefinition',
    metadata: { name: `${plural}.${API_GROUP}`, annotations },
    spec: {
      group: API_GROUP,
      scope: 'Namespaced',
      names: { kind, plural, singular: kind.toLowerCase(), shortNames, categories: ['emberpool'] },
      versions: [
        {
          name: API_VERSION,
          served: true,
          storage: true,
          subresources: { status: {}, scale },
          additionalPrinterColumns: [...columns, age],
          schema: { openAPIV3Schema: rootSchema(definition) },
        },
      ],
    },
  };
  return stringify(crd, { version: '1.1', aliasDuplicateObjects: false, lineWidth: 100 });
}
