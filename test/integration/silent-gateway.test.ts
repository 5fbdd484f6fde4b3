import { once } from 'node:events';
import { createServer } from 'node:net';
import { expect } from 'chai';
import { Emberpool } from '../../client/index.js';

describe('a client whose gateway takes connections and never answers', () => {
  let server, client;
  before(async () => {
    server = createServer((socket) => socket.on('error', () => undefined).resume());
    await once(server.listen(0, '127.0.0.1'), 'listening');
    client = new Emberpool({ url: `http://127.0.0.1:${server.address().port}`, httpTimeoutMs: 50 });
  });
  after(() => server.close());

  it('gives up a request', async () => {
    const error = await client.pools().catch((thrown) => thrown);
    expect(error.code).to.equal('UNAVAILABLE');
    expect(error.message).to.include('no answer came in 50 ms');
  });

  it('gives up waiting for a job', async () => {
    const error = await client.jobs.wait('a', { reconnectForMs: 100 }).catch((thrown) => thrown);
    expect(error.code).to.equal('UNAVAILABLE');
  });
});
