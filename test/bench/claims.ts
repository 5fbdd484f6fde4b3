/** What a claim and its release cost Redis as the pool grows. */
import { pino } from 'pino';
import { Store } from '../../core/store/store.js';
import { startRedis } from '../support/redis.js';
import { cpuMicroseconds } from './processes.js';

const CLAIMS = 10_000;
const AT_ONCE = 10;

export async function claims(figures) {
  const redis = await startRedis();
  const store = await Store.connect(redis.url, pino({ level: 'silent' }));
  for (const size of [10, 1000, 10_000]) {
    const pool = store.pool(`bench/pods-${size}`);
    const shape = { address: '127.0.0.1:1', token: 'token', slots: 1, reuse: true };
    const pods = Array.from({ length: size }, (_, index) => ({ name: `pod-${index}`, ...shape }));
    await pool.publish(
      'uid',
      pods.map((pod) => ({ ...pod, standing: 'current' })),
    );
    await pool.renew('gateway', []);
    const claimAndRelease = async (_, worker) => {
      for (let count = 0; count < CLAIMS / AT_ONCE; count++) {
        const { state } = await pool.claim(`gateway:${worker}`, {});
        if (state !== 'granted') throw new Error(`a claim was ${state}`);
        await pool.release(`gateway:${worker}`, 'used');
      }
    };
    const cpu = cpuMicroseconds(redis.pid);
    await Promise.all(Array.from({ length: AT_ONCE }, claimAndRelease));
    const cost = (cpuMicroseconds(redis.pid) - cpu) / CLAIMS;
    figures.add(`${size.toLocaleString('en-US')} pods`, {
      "Redis's CPU for a claim and its release (µs)": cost,
    });
  }
  store.close();
  await redis.stop();
}
