import { pino, type Logger } from 'pino';

export type { Logger };

/** Writes JSON lines to standard output. pino keeps an error's details only under the key `err`. */
export function createLogger(role: string): Logger {
  return pino({
    level: process.env.EMBERPOOL_LOG_LEVEL ?? 'info',
    base: { role },
    formatters: { level: (level) => ({ level }) },
    timestamp: pino.stdTimeFunctions.isoTime,
  });
}
