import type { Command } from 'commander';
import { addConnectionOptions } from '../connection-options.js';
import { collect, option, switchOption } from '../options.js';
import { runJobs } from '../run/run-jobs.js';
import { addTableOptions } from '../table-options.js';

const EXAMPLES = `
Examples:
  emberpool run -f examples/jobs/value-at-risk.yaml
  emberpool run --prices prices.csv --column Close
  emberpool run -f job.yaml --prices portfolio.csv --json
  emberpool run -f sales.yaml --csv > sales.csv`;

export function configure(command: Command): void {
  command.description('Run a report on a gateway, and show its result. Ctrl-C cancels it.');
  const options = [
    option('-f, --file <file>', 'ReportJobs or one spec, in YAML or JSON; - for standard input'),
    option(
      '--prices <file>',
      'a price history: one column gives a valueAtRisk its returns, several make a portfolioRisk',
    ),
    option(
      '--column <name|number>',
      'a column of prices; repeat it for more (default: every price)',
    ).argParser(collect),
    option('--namespace <name>', "of the pool (default: the file's, else the key's)"),
    switchOption('--json', 'print each job, with its whole result, as a line of JSON'),
    switchOption('--csv', "print the result's table as CSV").conflicts('json'),
  ];
  for (const each of options) command.addOption(each);
  addConnectionOptions(command, 'http');
  addTableOptions(command).addHelpText('after', EXAMPLES).action(runJobs);
}
