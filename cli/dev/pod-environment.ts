import { z } from 'zod';
import { EmberpoolError } from '../../core/errors.js';
import { podEnv, sourceSecretEnv } from '../../core/pod-contract.js';
import { parseSpec } from '../../core/resources/parse.js';
import type { ProcessorPoolSpec } from '../../core/resources/processor-pool.js';

/** The keys of a Secret in the pool's namespace. */
export type SecretLookup = (name: string) => Map<string, string> | undefined;

const variableSchema = z.object({
  name: z.string(),
  value: z.string().optional(),
  valueFrom: z
    .object({
      secretKeyRef: z
        .object({ name: z.string(), key: z.string(), optional: z.boolean().optional() })
        .optional(),
    })
    .optional(),
});

type Variable = z.output<typeof variableSchema>;

const containerSchema = z.object({ name: z.string(), env: z.array(variableSchema).default([]) });

const templateSchema = z.object({
  spec: z.object({ containers: z.array(containerSchema).default([]) }).prefault({}),
});

function valueOf({ value, valueFrom }: Variable, secrets: SecretLookup): string | undefined {
  const reference = valueFrom?.secretKeyRef;
  if (!reference) return valueFrom ? undefined : (value ?? '');
  const found = secrets(reference.name)?.get(reference.key);
  if (found !== undefined || reference.optional) return found;
  throw new EmberpoolError(
    'FAILED_PRECONDITION',
    `No file given with -f has a Secret ${reference.name} with the key ${reference.key}.`,
  );
}

/** The variables that a pool's spec and Secrets give to each of its pods. */
export function poolEnvironment(spec: ProcessorPoolSpec, secrets: SecretLookup): NodeJS.ProcessEnv {
  const { containers } = parseSpec(templateSchema, spec.template, ['template']).spec;
  const fromSources = spec.dataSources.flatMap(({ postgres, http }, index) => [
    { name: sourceSecretEnv(index, 'url'), valueFrom: (postgres ?? http)?.urlFrom },
    { name: sourceSecretEnv(index, 'authorization'), valueFrom: http?.authorizationFrom },
  ]);
  const variables = [
    ...(containers.find(({ name }) => name === 'processor')?.env ?? []),
    ...fromSources.filter(({ valueFrom }) => valueFrom),
  ];
  return {
    ...Object.fromEntries(variables.map((variable) => [variable.name, valueOf(variable, secrets)])),
    [podEnv.listen]: '127.0.0.1:0',
    [podEnv.slots]: String(spec.slotsPerPod),
    [podEnv.reuse]: String(spec.reusePods ?? true),
    [podEnv.dataSources]: JSON.stringify(spec.dataSources),
  };
}
