import { z } from 'zod';
import { objectName } from '../core/resources/fields.js';

const namespaceSchema = z
  .string()
  .regex(/^[a-z0-9]([-a-z0-9]{0,61}[a-z0-9])?$/, 'use up to 63 lower-case letters, digits and "-"')
  .optional();

/** What `kubectl get -o yaml` adds is accepted, and has no use here. */
const OTHER_METADATA = [
  'labels',
  'annotations',
  'uid',
  'resourceVersion',
  'generation',
  'generateName',
  'creationTimestamp',
  'finalizers',
  'ownerReferences',
  'managedFields',
];

/** A field that a manifest may have, and that nothing here reads. */
export const unused = z.unknown().optional();

/** A manifest's `metadata`. */
export function metadataSchema(maxNameLength: number) {
  return z.strictObject({
    name: objectName.max(maxNameLength),
    namespace: namespaceSchema,
    ...Object.fromEntries(OTHER_METADATA.map((field) => [field, unused])),
  });
}
