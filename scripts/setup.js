// Makes a fresh clone runnable: installs dependencies when the lock file is newer, then builds.
import { execSync } from 'node:child_process';
import { statSync } from 'node:fs';

const modified = (path) => statSync(path, { throwIfNoEntry: false })?.mtimeMs ?? 0;

if (modified('node_modules/.package-lock.json') < modified('package-lock.json')) {
  console.error('Installing dependencies…');
  execSync('npm ci --ignore-scripts --include=dev', { stdio: 'inherit' });
}
execSync('npm run --silent build', { stdio: 'inherit' });
