import { existsSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { chromium, type Browser, type BrowserContextOptions } from 'playwright-core';

/** Starts the machine's own Chromium, with no traffic of its own to the outside. */
export function startBrowser(): Promise<Browser> {
  const executablePath = (process.env.PATH ?? '')
    .split(delimiter)
    .flatMap((folder) => ['chromium', 'chromium-browser'].map((name) => join(folder, name)))
    .find((path) => existsSync(path));
  if (!executablePath) throw new Error('these tests need chromium on PATH');
  const args = ['--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1'];
  return chromium.launch({ executablePath, args });
}

/** Opens a page as a new visitor. `faults` gathers what the browser complains of. */
export async function visit(browser: Browser, url: string, options: BrowserContextOptions = {}) {
  const page = await browser.newPage({ locale: 'en-US', ...options });
  const faults: string[] = [];
  const urls: string[] = [];
  // Chromium reports each violation of the content security policy as a console error.
  page.on('console', (line) => line.type() === 'error' && faults.push(line.text()));
  page.on('pageerror', (error) => faults.push(error.message));
  page.on('request', (request) => urls.push(request.url()));
  page.setDefaultTimeout(45_000);
  await page.goto(url);
  return {
    page,
    faults,
    urls,
    button: (name: string) => page.getByRole('button', { name, exact: true }),
    /** Waits until something that matches the selector shows the text, and gives all of its text. */
    sees: async (selector: string, text: string | RegExp): Promise<string> => {
      const found = page.locator(selector, { hasText: text }).first();
      await found.waitFor();
      return found.innerText();
    },
  };
}
