import type { Emberpool } from '../../client/index.js';

const DAILY_VOLATILITY = 0.02;
const HORIZON_DAYS = 5;
const PATHS = 10_000_000;
/** The 1% quantile of the standard normal distribution. */
const Z = -2.3263478740408408;

export async function computeValueAtRisk(client: Emberpool): Promise<void> {
  console.log(
    `\nA report: the ${HORIZON_DAYS}-day value at risk of 100 invested, at 99%, from ${PATHS.toLocaleString('en-US')} paths.`,
  );
  const returns = [DAILY_VOLATILITY, -DAILY_VOLATILITY];
  const began = performance.now();
  const { id } = await client.jobs.submit({
    seed: 1,
    valueAtRisk: { returns, simulations: PATHS },
  });
  const job = await client.jobs.wait(id);
  if (!job.result) throw new Error(`the job failed: ${job.error}`);
  const { valueAtRisk, standardError } = job.result as Record<
    'valueAtRisk' | 'standardError',
    number
  >;

  const drift = -(DAILY_VOLATILITY ** 2) / 2;
  const exact =
    100 * Math.expm1(HORIZON_DAYS * drift + DAILY_VOLATILITY * Math.sqrt(HORIZON_DAYS) * Z);
  const tookMs = Math.round(performance.now() - began);
  console.log(
    `  simulated    ${valueAtRisk.toFixed(3)} ± ${standardError.toFixed(3)}, in ${tookMs} ms`,
  );
  console.log(`  closed form  ${exact.toFixed(3)}`);
  if (Math.abs(valueAtRisk - exact) > 4 * standardError) {
    throw new Error('the simulation differs from the closed form');
  }
}
