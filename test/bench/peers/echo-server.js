// The floor for any grpc-js server: one message in, one out, and nothing else.
import { Server } from '@grpc/grpc-js';
import { StreamSignalService } from '../../../dist/core/generated/replaced/signal_processing.js';
import { bind } from '../../../dist/core/grpc.js';

const server = new Server({ 'grpc.enable_channelz': 0 });
server.addService(StreamSignalService, {
  process(call) {
    call.on('data', ({ streamId, timestampMs }) => {
      call.write({
        streamId,
        dominantFrequency: 1,
        powerBandAlpha: 1,
        sourceTimestampMs: timestampMs,
      });
    });
    call.on('end', () => call.end());
  },
});
console.log(`port ${await bind(server, '127.0.0.1:0')}`);
