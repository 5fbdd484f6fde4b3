import { once } from 'node:events';
import { createServer } from 'node:http';
import { text } from 'node:stream/consumers';

/** An HTTP server on loopback that records its requests. `answer` may be replaced. */
export async function startReceiver(answer = (_request, response) => response.end()) {
  const requests = [];
  const server = createServer(async (request, response) => {
    const { url, headers } = request;
    requests.push({ url, headers, body: await text(request).catch(() => '') });
    receiver.answer(requests.at(-1), response);
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const receiver = {
    url: `http://127.0.0.1:${server.address().port}`,
    requests,
    answer,
    stop: () => server.close().closeAllConnections(),
  };
  return receiver;
}
