import { z } from 'zod';

export const API_GROUP = 'emberpool.dev';
export const API_VERSION = 'v1alpha1';

/** Everything from which a kind's CRD and reference page are generated. */
export interface ResourceDefinition {
  kind: string;
  plural: string;
  shortNames: string[];
  description: string;
  /** Names end up in label values, which hold 63 characters. */
  maxNameLength: number;
  spec: z.ZodType;
  status: z.ZodType;
  /** For `kubectl get`, which shows a column with `priority: 1` only under `-o wide`. */
  columns: { name: string; type: string; jsonPath: string; priority?: number }[];
  scale?: { specReplicasPath: string; statusReplicasPath: string };
}

const conditionSchema = z.object({
  type: z.string().describe('What the condition is about.'),
  status: z.enum(['True', 'False', 'Unknown']).describe('Whether it holds.'),
  reason: z.string().describe('Why, as one stable word for programs.'),
  message: z.string().describe('Why, in plain words.'),
  observedGeneration: z.int().optional().describe('The generation that it was judged from.'),
  lastTransitionTime: z
    .string()
    .meta({ format: 'date-time', description: 'When `status` last changed.' }),
});

export type Condition = z.output<typeof conditionSchema>;

export const conditionsSchema = z.array(conditionSchema).meta({
  'x-kubernetes-list-type': 'map',
  'x-kubernetes-list-map-keys': ['type'],
});
