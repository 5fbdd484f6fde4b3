import { isMap, isNode, isScalar, LineCounter, parseAllDocuments } from 'yaml';
import type { Document, ScalarTag, Tags } from 'yaml';
import { EmberpoolError, messageOf } from '../../core/errors.js';
import { FieldError, type FieldPath } from '../../core/resources/parse.js';
import { decodeText } from '../../core/text.js';

/** kubectl reads YAML 1.1, but leaves dates, `1:30` and words such as `E1` as text. */
function asKubectl(tags: Tags): Tags {
  return (tags as ScalarTag[])
    .filter(({ tag, format }) => !tag.endsWith(':timestamp') && format !== 'TIME')
    .map((each) =>
      each.tag.endsWith(':float') && each.test
        ? { ...each, test: new RegExp(`(?=^[-+]?(\\.?\\d|\\.[iInN]))(?:${each.test.source})`) }
        : each,
    );
}

/** Where the field stands in the text or, if it is missing, the nearest field above it. */
function offsetOf(document: Document.Parsed, path: FieldPath): number {
  if (path.length === 0) return document.contents?.range[0] ?? 0;
  const parent = document.getIn(path.slice(0, -1), true);
  const node = isMap(parent)
    ? parent.items.find(({ key }) => isScalar(key) && key.value === path.at(-1))?.key
    : document.getIn(path, true);
  return isNode(node) && node.range ? node.range[0] : offsetOf(document, path.slice(0, -1));
}

/**
 * Reads each document of a YAML or JSON file with `read`. A fault in the text, or a FieldError
 * from `read`, is reported with the file and the line.
 */
export function readDocuments<Result>(
  file: string,
  bytes: Uint8Array,
  read: (value: unknown) => Result,
): Result[] {
  const lineCounter = new LineCounter();
  const options = { version: '1.1', customTags: asKubectl, prettyErrors: false } as const;
  const refuse = (offset: number, message: string) =>
    new EmberpoolError(
      'INVALID_ARGUMENT',
      `${file}:${lineCounter.linePos(offset).line}: ${message}`,
    );

  return parseAllDocuments(decodeText(bytes), { ...options, lineCounter }).flatMap((document) => {
    const [fault] = document.errors;
    if (fault) throw refuse(fault.pos[0], fault.message);
    try {
      const value: unknown = document.toJS();
      return value === null ? [] : [read(value)];
    } catch (error) {
      const path = error instanceof FieldError ? error.path : [];
      throw refuse(offsetOf(document, path), messageOf(error));
    }
  });
}
