import { readFileSync } from 'node:fs';
import { Command, CommanderError } from 'commander';
import { EmberpoolError } from '../core/errors.js';

/** Each module of commands/ exports this. */
interface CommandModule {
  configure(command: Command): void;
}

const commands: Record<string, string> = {
  dev: 'run everything on this machine, with child processes for pods',
  stream: 'stream a recording and show its results',
  run: 'run a report and show its result',
  callbacks: 'list and replay callbacks that were not delivered',
  status: 'show pools and streams',
  gateway: 'serve clients (a role in the cluster)',
  operator: 'reconcile resources (a role in the cluster)',
  processor: 'compute (a role in the cluster)',
};

const EXIT_FAILURE = 1;
const EXIT_USAGE = 2;

function version(): string {
  const manifest = readFileSync(new URL('../../package.json', import.meta.url), 'utf8');
  return (JSON.parse(manifest) as { version: string }).version;
}

/** Loads the named command alone, so that no role pays for another's libraries. */
async function buildProgram(argv: string[]): Promise<Command> {
  const program = new Command('emberpool')
    .description('Warm pods for every streaming device and every heavy report.')
    .version(version())
    .addHelpText(
      'after',
      `
Examples:
  emberpool dev -f examples/
  emberpool stream walk.csv
  emberpool run -f job.yaml`,
    )
    .showHelpAfterError('(add --help for usage)')
    .exitOverride();
  const wanted = argv[2] === 'help' ? argv[3] : argv[2];
  for (const [name, summary] of Object.entries(commands)) {
    const command = program.command(name).summary(summary);
    if (name !== wanted) continue;
    const module = (await import(`./commands/${name}.js`)) as CommandModule;
    module.configure(command);
  }
  return program;
}

export async function runProgram(argv: string[]): Promise<void> {
  process.stdout.on('error', (error: NodeJS.ErrnoException) => {
    if (error.code !== 'EPIPE') throw error;
    process.exit(0);
  });
  try {
    const program = await buildProgram(argv);
    await program.parseAsync(argv);
  } catch (error) {
    if (error instanceof CommanderError) process.exit(error.exitCode === 0 ? 0 : EXIT_USAGE);
    if (!(error instanceof EmberpoolError)) throw error;
    process.stderr.write(`emberpool: ${error.message}\n`, () => process.exit(EXIT_FAILURE));
  }
}
