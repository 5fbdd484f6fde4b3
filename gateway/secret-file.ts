import { isUtf8 } from 'node:buffer';
import { isNode, LineCounter, parseDocument, type Document } from 'yaml';
import { EmberpoolError } from '../core/errors.js';
import { FieldError, type FieldPath } from '../core/resources/parse.js';
import { decodeText } from '../core/text.js';

function offsetOf(document: Document, path: FieldPath): number {
  const node: unknown = document.getIn(path, true);
  if (isNode(node) && node.range) return node.range[0];
  return path.length > 0 ? offsetOf(document, path.slice(0, -1)) : 0;
}

/** Reads a YAML file of secrets. An error names the line, and never quotes what stands there. */
export function parseSecretFile<Result>(
  path: string,
  content: Buffer,
  read: (value: unknown) => Result,
): Result {
  const lineCounter = new LineCounter();
  const document = parseDocument(decodeText(content), { lineCounter, prettyErrors: false });
  function refuse(offset: number, reason: string): EmberpoolError {
    const line = Math.max(1, lineCounter.linePos(offset).line);
    return new EmberpoolError('INVALID_ARGUMENT', `${path}:${line}: ${reason}`);
  }
  // A code page that was guessed wrong would change a secret. UTF-16 has zero bytes.
  if (!isUtf8(content) && !content.includes(0)) throw refuse(0, 'save it as UTF-8');
  const [syntax] = document.errors;
  if (syntax) throw refuse(syntax.pos[0], `not valid YAML (${syntax.code})`);
  // As when an editor is midway through saving it.
  if (!document.contents) throw refuse(0, 'it is empty; write [] or {} to declare nothing');
  try {
    return read(document.toJS());
  } catch (error) {
    if (!(error instanceof FieldError)) throw refuse(0, 'quote values that begin with *');
    // A secret that lost its field's name looks like an unknown field.
    const mayBeSecret = error.problem.includes('expected one of');
    const safe = mayBeSecret ? new FieldError(error.path.slice(0, -1), error.problem) : error;
    throw refuse(offsetOf(document, error.path), safe.message);
  }
}
