import { mkdtempSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { stringify } from 'yaml';

/** A YAML file that can be replaced whole. */
export function settingsFile(content) {
  const folder = mkdtempSync(join(tmpdir(), 'emberpool-settings-'));
  const path = join(folder, 'settings.yaml');
  const write = (next) => {
    writeFileSync(`${path}.new`, stringify(next));
    renameSync(`${path}.new`, path);
  };
  write(content);
  return { path, write, remove: () => rmSync(folder, { recursive: true }) };
}
