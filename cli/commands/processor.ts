import type { Command } from 'commander';
import { PROCESSOR_PORT } from '../../core/pod-contract.js';
import { startProcessor } from '../../processor/processor.js';
import { option, wholeNumber } from '../options.js';

interface Flags {
  listen: string;
  token: string;
  slots: number;
  reuse: 'true' | 'false';
}

async function serve(flags: Flags): Promise<void> {
  // Under `emberpool dev` there is a channel to the parent, and a processor never outlives it.
  process.on('disconnect', () => process.exit(0));
  const processor = await startProcessor({ ...flags, reuse: flags.reuse === 'true' });
  process.on('SIGTERM', () => void processor.drain().then(() => process.exit(0)));
  if (process.connected) process.send?.({ port: processor.port });
  else if (process.send) process.exit(0);
}

export function configure(command: Command): void {
  command
    .description('Compute streams and reports for gateways. The operator starts this in each pod.')
    .addOption(
      option('--listen <host:port>', 'where to serve').default(`0.0.0.0:${PROCESSOR_PORT}`),
    )
    .addOption(option('--token <token>', 'what gateways must present').makeOptionMandatory())
    .addOption(
      option('--slots <count>', 'streams or tasks at once')
        .argParser(wholeNumber(1, Number.MAX_SAFE_INTEGER))
        .default(1),
    )
    .addOption(
      option('--reuse <boolean>', 'whether a slot may serve a second client')
        .choices(['true', 'false'])
        .default('true'),
    )
    .action(serve);
}
