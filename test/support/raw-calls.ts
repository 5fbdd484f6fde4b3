import { connect } from 'node:http2';
import { status } from '@grpc/grpc-js';
import { ProcessRequest } from '../../core/generated/emberpool/v1/streams.js';

export const OWN_API = '/emberpool.v1.Streams/Process';
export const SIGNAL_API = '/signal_processing.StreamSignal/Process';

/** A message as gRPC carries it. */
export function frame(bytes) {
  const header = Buffer.alloc(5);
  header.writeUInt32BE(bytes.length, 1);
  return Buffer.concat([header, bytes]);
}

const request = (message) => frame(ProcessRequest.encode(message).finish());

export function openFrame(processor, more = {}) {
  const unset = { streamId: '', lastAcknowledged: 0, sampleRateHz: 0, channels: [] };
  return request({
    open: { processor, ...unset, includeSpectrum: false, fromOldest: false, ...more },
  });
}

export const chunkFrame = (sequence, samples) =>
  request({ chunk: { sequence, samples, timestampMs: '0', lastResult: 0 } });

/** One HTTP/2 connection, whose calls write just the bytes given and read nothing until told. */
export function connectRaw(address) {
  const session = connect(`http://${address}`, { maxSessionMemory: 4096 });
  session.on('error', () => undefined);
  return {
    close: () => session.destroy(),
    call(path = OWN_API, more = {}) {
      const headers = { ':method': 'POST', ':path': path, 'content-type': 'application/grpc' };
      const stream = session.request({ ...headers, ...more }).on('error', () => undefined);
      const ended = new Promise<{ code: string; details: string }>((resolve) => {
        const take = ({ 'grpc-status': code, 'grpc-message': message = '' }) =>
          code && resolve({ code: status[code], details: decodeURIComponent(message) });
        stream.on('response', take).on('trailers', take);
        stream.on('close', () => resolve({ code: 'no status', details: '' }));
      });
      return { stream, ended };
    },
  };
}
