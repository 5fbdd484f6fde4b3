import { once } from 'node:events';
import { connect, createServer, type AddressInfo, type Socket } from 'node:net';

/** Stands where a load balancer would: forwards TCP to a loopback `host:port` that can change. */
export async function startProxy(firstTarget: string) {
  let target = firstTarget;
  const sockets = new Set<Socket>();
  const server = createServer({ noDelay: true }, (inner) => {
    const outer = connect({ host: '127.0.0.1', port: Number(target.split(':')[1]), noDelay: true });
    for (const [socket, peer] of [
      [inner, outer],
      [outer, inner],
    ]) {
      sockets.add(socket);
      socket.pipe(peer);
      socket.on('error', () => peer.destroy()).on('close', () => sockets.delete(socket));
    }
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const cut = () => sockets.forEach((socket) => socket.destroy());
  return {
    address: `127.0.0.1:${(server.address() as AddressInfo).port}`,
    /** For connections from now on. */
    retarget(next: string) {
      target = next;
    },
    cut,
    async stop() {
      cut();
      await once(server.close(), 'close');
    },
  };
}
