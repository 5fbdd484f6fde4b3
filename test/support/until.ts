import { setTimeout as sleep } from 'node:timers/promises';

type Truthy<Value> = Exclude<Value, false | 0 | '' | null | undefined>;

/** Polls until the condition gives something truthy, and returns that. A throw counts as "not yet". */
export async function until<Value>(
  condition: () => Value | Promise<Value>,
  description = condition.toString(),
  timeoutMs = 45_000,
): Promise<Truthy<Value>> {
  const deadline = performance.now() + timeoutMs;
  for (let pauseMs = 5; ; pauseMs = Math.min(pauseMs * 1.5, 100)) {
    let cause: unknown;
    try {
      const value = await condition();
      if (value) return value as Truthy<Value>;
    } catch (error) {
      cause = error;
    }
    if (performance.now() > deadline) throw new Error(`gave up waiting: ${description}`, { cause });
    await sleep(pauseMs);
  }
}
