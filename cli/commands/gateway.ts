import { once } from 'node:events';
import type { Command } from 'commander';
import { createLogger } from '../../core/log.js';
import { Store } from '../../core/store/store.js';
import { startTracing } from '../../core/telemetry/tracing.js';
import { startGateway } from '../../gateway/gateway.js';
import type { GatewaySettings } from '../../gateway/options.js';
import { addGatewayOptions } from '../gateway-options.js';
import { option } from '../options.js';

async function serve({ redis, ...flags }: GatewaySettings & { redis: string }): Promise<void> {
  const signalled = Promise.race([once(process, 'SIGTERM'), once(process, 'SIGINT')]);
  const log = createLogger('gateway');
  const stopTracing = await startTracing('gateway');
  const store = await Store.connect(redis, log);
  const gateway = await startGateway({ ...flags, store, log });
  const { grpcAddress: grpc, httpUrl: http } = gateway;
  log.info({ grpc, http }, 'serving');

  await signalled;
  log.info('stopping');
  await gateway.stop();
  await stopTracing();
  process.exit(0);
}

export function configure(command: Command): void {
  command
    .description('Carry streams and jobs from clients to pods, and keep them durable in Redis.')
    .addOption(option('--redis <url>', 'the Redis that the operator uses').makeOptionMandatory());
  addGatewayOptions(command).action(serve);
}
