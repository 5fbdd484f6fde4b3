import { z } from 'zod';
import { resourceLimits as limits } from '../limits/resources.js';
import { duration, label, objectName, textMap } from './fields.js';
import { exactlyOneOf, withRules } from './rules.js';

const fromSecret = z.strictObject({
  secretKeyRef: z
    .strictObject({
      name: objectName.describe('The name of the Secret.'),
      key: z
        .string()
        .max(253)
        .regex(/^[-._a-zA-Z0-9]+$/, 'use letters, digits, "-", "_" and "."')
        .describe('The key within the Secret.'),
    })
    .describe("A key of a Secret in the pool's namespace."),
});

const url = z.string().min(1).max(limits.urlLength);

const postgresSchema = withRules(
  z.strictObject({
    urlFrom: fromSecret.optional().describe('Where the connection URL is kept.'),
    url: url.optional().meta({
      description: 'The connection URL itself, in place of `urlFrom`.',
      devOnly: true,
    }),
    tables: z
      .array(label)
      .min(1)
      .max(limits.tablesPerSource)
      .describe('The tables and views that jobs may read, as `table` or `schema.table`.'),
    statementTimeout: duration('1ms', '24h').default('5m').describe('How long one query may run.'),
  }),
  {
    ...exactlyOneOf('urlFrom', 'url'),
    message: 'give urlFrom (or, under `emberpool dev` only, url in its place)',
    cel: 'has(self.urlFrom)',
  },
);

const httpSchema = withRules(
  z.strictObject({
    url: url
      .regex(/^https?:\/\/[^ /?#@]+([/?][^ #]*)?$/, 'give an http or https URL without a password')
      .optional()
      .describe('The base URL of the service.'),
    urlFrom: fromSecret.optional().describe('Where the base URL is kept, in place of `url`.'),
    authorizationFrom: fromSecret
      .optional()
      .describe('Where the whole Authorization header is kept, such as `Bearer abc`.'),
    cacheTtl: duration('0s', '720h')
      .default('1h')
      .describe('How long a pod reuses an answer. `0s` turns the cache off.'),
    fields: textMap(label, limits.mappedFields)
      .default({})
      .describe('For each of our field names, the name that this service uses instead.'),
  }),
  exactlyOneOf('url', 'urlFrom'),
);

export const dataSourceSchema = withRules(
  z.strictObject({
    name: label.describe('The name by which jobs refer to this source.'),
    postgres: postgresSchema.optional().describe('A PostgreSQL database.'),
    http: httpSchema.optional().describe('An HTTP service that answers in JSON.'),
  }),
  exactlyOneOf('postgres', 'http'),
);

export type DataSource = z.output<typeof dataSourceSchema>;
