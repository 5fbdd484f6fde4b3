import { execFile } from 'node:child_process';
import { createHash } from 'node:crypto';
import { existsSync } from 'node:fs';
import { mkdir, mkdtemp, readFile, rename, rm } from 'node:fs/promises';
import { homedir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';

const run = promisify(execFile);

/** grpcio, NumPy and SciPy. */
const SCIENTIFIC = fileURLToPath(
  new URL('../../examples/python-processor/requirements.txt', import.meta.url),
);

/**
 * The path of a Python that has these requirements: EMBERPOOL_TEST_PYTHON, or else a virtual
 * environment in the user's cache. Making one can take minutes.
 */
export async function pythonWith(requirements = SCIENTIFIC): Promise<string> {
  if (process.env.EMBERPOOL_TEST_PYTHON) return process.env.EMBERPOOL_TEST_PYTHON;
  const { stdout: version } = await run('python3', ['--version']);
  const hash = createHash('sha256')
    .update(version)
    .update(await readFile(requirements));
  const cache = join(process.env.XDG_CACHE_HOME || join(homedir(), '.cache'), 'emberpool');
  const folder = join(cache, `python-${hash.digest('hex').slice(0, 12)}`);
  const python = join(folder, 'bin', 'python');
  if (existsSync(python)) return python;

  // Made beside its place and moved there whole, so that a broken-off install is never used.
  await mkdir(cache, { recursive: true });
  const draft = await mkdtemp(`${folder}-`);
  try {
    await run('python3', ['-m', 'venv', draft]);
    await run(join(draft, 'bin', 'python'), ['-m', 'pip', 'install', '-q', '-r', requirements]);
    await rename(draft, folder);
  } catch (error) {
    // Another run may have finished first.
    if (!existsSync(python)) throw error;
  } finally {
    await rm(draft, { recursive: true, force: true });
  }
  return python;
}
