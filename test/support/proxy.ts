import { once } from 'node:events';
import { connect, createServer, type AddressInfo, type Socket } from 'node:net';

type Direction = 'requests' | 'replies';

/** Stands where a load balancer would: forwards TCP, in turn, to loopback `host:port`s. */
export async function startProxy(...firstTargets: string[]) {
  let targets = firstTargets;
  let turn = 0;
  let held: Direction[] = [];
  const flows = new Set<{ from: Socket; to: Socket; direction: Direction }>();

  function forward(from: Socket, to: Socket, direction: Direction) {
    const flow = { from, to, direction };
    flows.add(flow);
    if (!held.includes(direction)) from.pipe(to);
    from.on('error', () => to.destroy());
    to.on('close', () => {
      flows.delete(flow);
      from.end().resume();
    });
  }

  const server = createServer({ noDelay: true }, (inner) => {
    if (targets.length === 0) return inner.destroy();
    const port = Number(targets[turn++ % targets.length].split(':')[1]);
    const outer = connect({ host: '127.0.0.1', port, noDelay: true });
    forward(inner, outer, 'requests');
    forward(outer, inner, 'replies');
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const cut = () => flows.forEach(({ from, to }) => [from, to].forEach((end) => end.destroy()));
  return {
    address: `127.0.0.1:${(server.address() as AddressInfo).port}`,
    /** For connections from now on. */
    retarget(...next: string[]) {
      targets = next;
    },
    /** Silences these directions alone. What was held back arrives late, once they open again. */
    hold(...directions: Direction[]) {
      held = directions;
      for (const { from, to, direction } of flows) {
        from.unpipe(to);
        if (!held.includes(direction)) from.pipe(to);
      }
    },
    cut,
    async stop() {
      cut();
      await once(server.close(), 'close');
    },
  };
}
