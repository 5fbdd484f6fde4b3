import { BinaryWriter } from '@bufbuild/protobuf/wire';

interface Codec<Message> {
  encode(message: Message, writer: BinaryWriter): BinaryWriter;
}

/** A writer's private state, which is why package.json names the library's exact version. */
interface Written {
  buffer: Uint8Array;
  pos: number;
}

const LARGEST_KEPT_BYTES = 1024 * 1024;

let spare: BinaryWriter | undefined;

/**
 * For messages on a chunk's way. A new writer, and the array that its `finish` allocates, cost more
 * than the encoding itself. The first `headerBytes` are left for the caller to fill.
 */
export function encode<Message>(codec: Codec<Message>, message: Message, headerBytes = 0): Buffer {
  const writer = spare ?? new BinaryWriter();
  // A writer that threw is left halfway through a message.
  spare = undefined;
  const written = codec.encode(message, writer) as unknown as Written;
  const bytes = Buffer.allocUnsafe(headerBytes + written.pos);
  bytes.set(written.buffer.subarray(0, written.pos), headerBytes);
  written.pos = 0;
  if (bytes.length <= LARGEST_KEPT_BYTES) spare = writer;
  return bytes;
}

/** A gRPC method that encodes its responses that way. */
export function respondingWith<Method, Response>(method: Method, codec: Codec<Response>) {
  return { ...method, responseSerialize: (response: Response) => encode(codec, response) };
}
