import { z } from 'zod';
import { objectLimits } from '../limits/jobs.js';
import { label } from '../resources/fields.js';

export const objectRefSchema = z.strictObject({
  bucket: label.describe('The name of a bucket that the installation declares.'),
  key: z
    .string()
    .min(1)
    .max(objectLimits.keyLength)
    .describe("The object's key, below the bucket's prefix. It holds JSON or CSV."),
});

export type ObjectRef = z.output<typeof objectRefSchema>;
