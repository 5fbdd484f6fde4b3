import {
  API_GROUP,
  API_VERSION,
  type ResourceDefinition,
} from '../../core/resources/definition.js';
import { structuralSchema, type Schema } from './structural.js';

const code = (value: unknown) =>
  `\`${typeof value === 'string' ? value : JSON.stringify(value)}\``.replaceAll('|', '\\|');

function typeOf(schema: Schema): string {
  if (schema.enum) return schema.enum.map(code).join(', ');
  if (schema.items) return `list of ${typeOf(schema.items)}`;
  if (typeof schema.additionalProperties === 'object') {
    return `map of ${typeOf(schema.additionalProperties)}`;
  }
  return schema.type ?? (schema['x-kubernetes-int-or-string'] ? 'integer or string' : 'any');
}

function limitsOf(schema: Schema): string[] {
  const words = {
    minimum: schema.exclusiveMinimum ? 'above #' : 'at least #',
    maximum: schema.exclusiveMaximum ? 'below #' : 'at most #',
    minItems: 'at least #',
    maxItems: 'at most #',
    maxProperties: 'at most #',
  };
  return Object.entries(words)
    .filter(([keyword]) => keyword in schema)
    .map(([keyword, phrase]) => phrase.replace('#', JSON.stringify(schema[keyword])));
}

function rulesOf(schema: Schema): string[] {
  const rules = [schema, schema.items].flatMap((each) => each?.['x-kubernetes-validations'] ?? []);
  return rules.map(({ message }) => message);
}

function row(name: string, field: Schema, required: boolean): string {
  const nested = field.properties ?? field.items?.properties;
  const usual = field.default === undefined || field.properties ? '' : code(field.default);
  const limits = [...limitsOf(field), ...(nested ? [] : rulesOf(field))];
  const cells = [
    code(name),
    typeOf(field),
    required ? 'required' : usual,
    `${field.description ?? ''}${field.devOnly ? ' Only `emberpool dev` takes it.' : ''}`,
    limits.join(', '),
  ];
  return `| ${cells.join(' | ')} |`;
}

/** A table for the object at this path, then one for each object below it. */
function sections(path: string, schema: Schema): string[] {
  const object = schema.items ?? schema;
  if (!object.properties) return [];
  const here = schema.items ? `${path}[]` : path;
  const fields = Object.entries(object.properties);
  const required = path.startsWith('spec') ? (object.required ?? []) : [];
  const table = [
    '| Field | Type | Default | Meaning | Limits |',
    '| --- | --- | --- | --- | --- |',
    ...fields.map(([name, field]) => row(name, field, required.includes(name))),
  ];
  const rules = rulesOf(schema).map((message) => `- ${message}`);
  return [
    `## ${code(here)}`,
    table.join('\n'),
    ...(rules.length > 0 ? ['Rules:', rules.join('\n')] : []),
    ...fields.flatMap(([name, field]) => sections(`${here}.${name}`, field)),
  ];
}

export function referencePage(definition: ResourceDefinition): string {
  const blocks = [
    `# ${definition.kind} reference`,
    definition.description,
    `API version ${code(`${API_GROUP}/${API_VERSION}`)}, namespaced. ` +
      `Short names: ${definition.shortNames.map(code).join(', ')}. ` +
      `A name has at most ${definition.maxNameLength} characters.`,
    ...sections('spec', structuralSchema(definition.spec)),
    ...sections('status', structuralSchema(definition.status)),
  ];
  return `${blocks.join('\n\n')}\n`;
}
