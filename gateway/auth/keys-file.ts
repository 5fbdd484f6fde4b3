import { LineCounter, parseDocument, isNode, type Document } from 'yaml';
import { z } from 'zod';
import { EmberpoolError } from '../../core/errors.js';
import { keyLimits } from '../../core/limits/callers.js';
import { label, objectName } from '../../core/resources/fields.js';
import { FieldError, parseSpec, type FieldPath } from '../../core/resources/parse.js';
import { decodeText } from '../../core/text.js';

const count = z.int().min(0);

const keySchema = z.strictObject({
  // Names in brackets are ours: (keyless), (open).
  name: label.regex(/^[^(]/, 'may not begin with "("'),
  key: z.string().regex(/^[\x21-\x7e]+$/, 'use visible ASCII characters, without spaces'),
  namespaces: z.array(objectName).min(1).optional(),
  admin: z.boolean().default(false),
  limits: z
    .strictObject({
      streams: count.default(keyLimits.streams),
      queuedJobs: count.default(keyLimits.queuedJobs),
      requestsPerSecond: count.default(keyLimits.requestsPerSecond),
    })
    .prefault({}),
});

export type KeyEntry = z.output<typeof keySchema>;

function offsetOf(document: Document, path: FieldPath): number {
  const node: unknown = document.getIn(path, true);
  if (isNode(node) && node.range) return node.range[0];
  return path.length > 0 ? offsetOf(document, path.slice(0, -1)) : 0;
}

function parseEntries(value: unknown): KeyEntry[] {
  if (!Array.isArray(value)) throw new FieldError([], 'expected a list of {name, key}');
  const entries = parseSpec(z.array(keySchema), value);
  const seen = new Set<string>();
  entries.forEach(({ key }, index) => {
    if (seen.has(key)) throw new FieldError([index, 'key'], 'an earlier entry has the same key');
    seen.add(key);
  });
  return entries;
}

/** No error quotes the file, since any part of it may be a key. */
export function parseKeysFile(path: string, content: Buffer): KeyEntry[] {
  const lineCounter = new LineCounter();
  const document = parseDocument(decodeText(content), { lineCounter, prettyErrors: false });
  const refuse = (offset: number, reason: string) =>
    new EmberpoolError(
      'INVALID_ARGUMENT',
      `${path}:${lineCounter.linePos(offset).line}: ${reason}`,
    );
  const [syntax] = document.errors;
  if (syntax) throw refuse(syntax.pos[0], `not valid YAML (${syntax.code})`);
  try {
    return parseEntries(document.toJS());
  } catch (error) {
    if (!(error instanceof FieldError)) {
      throw refuse(0, 'not valid YAML: quote keys that begin with *');
    }
    // A key that lost its "key: " looks like an unknown field.
    const reason = error.problem.includes('expected one of') ? error.problem : error.message;
    throw refuse(offsetOf(document, error.path), reason);
  }
}
