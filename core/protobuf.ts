import { BinaryWriter } from '@bufbuild/protobuf/wire';

interface Codec<Message> {
  encode(message: Message, writer: BinaryWriter): BinaryWriter;
}

const LARGEST_KEPT_BYTES = 1024 * 1024;

let spare: BinaryWriter | undefined;

/** For messages on a chunk's way. A new writer's buffers cost more than the encoding itself. */
export function encode<Message>(codec: Codec<Message>, message: Message): Buffer {
  const writer = spare ?? new BinaryWriter();
  // A writer that threw is left halfway through a message.
  spare = undefined;
  const bytes = codec.encode(message, writer).finish();
  if (bytes.length <= LARGEST_KEPT_BYTES) spare = writer;
  // A short array lives on the heap, and is cheaper to copy than to share.
  return bytes.length <= 64
    ? Buffer.from(bytes)
    : Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
}

/** A gRPC method that encodes its responses that way. */
export function respondingWith<Method, Response>(method: Method, codec: Codec<Response>) {
  return { ...method, responseSerialize: (response: Response) => encode(codec, response) };
}
