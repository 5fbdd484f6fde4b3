import { setTimeout as sleep } from 'node:timers/promises';
import { isDeepStrictEqual } from 'node:util';
import type { Emberpool, Result, Stream } from '../../client/index.js';

const RATE_HZ = 200;
const CHUNK_SAMPLES = 40;
const CHUNK_MS = (CHUNK_SAMPLES / RATE_HZ) * 1000;
const CHUNKS = 40;
const START_HZ = 6;
const RISE_HZ_A_SECOND = 1;

/** A rising tone, so that a lost or repeated chunk would change every later result. */
function chunkAt(index: number): number[] {
  return Array.from({ length: CHUNK_SAMPLES }, (_, offset) => {
    const seconds = (index * CHUNK_SAMPLES + offset) / RATE_HZ;
    return Math.sin(2 * Math.PI * (START_HZ + (RISE_HZ_A_SECOND * seconds) / 2) * seconds);
  });
}

/** Sends the whole tone, and gives its results. */
async function play(
  stream: Stream,
  beforeChunk?: (index: number) => Promise<void>,
  onResult?: (result: Result) => void,
): Promise<Result[]> {
  const results: Result[] = [];
  async function send(): Promise<void> {
    for (let index = 0; index < CHUNKS; index++) {
      await beforeChunk?.(index);
      await stream.send(chunkAt(index), index * CHUNK_MS);
    }
    await stream.end();
  }
  async function receive(): Promise<void> {
    for await (const result of stream) {
      results.push(result);
      onResult?.(result);
    }
  }
  await Promise.all([send(), receive()]);
  return results;
}

function show({ sequence, channels }: Result): void {
  const hertz = channels[0]!.dominantFrequencyHz;
  const bar = '#'.repeat(Math.round(hertz * 3));
  console.log(
    `  result ${String(sequence).padStart(2)}  ${hertz.toFixed(2).padStart(5)} Hz  ${bar}`,
  );
}

export async function surviveAKilledPod(client: Emberpool): Promise<void> {
  const stream = await client.openStream();
  const pods = (await client.pools()).flatMap((pool) => pool.pods);
  const { name, pid } = pods.find((pod) => pod.name === stream.info.pod)!;
  console.log(
    `\nStreaming a rising tone to ${name}, ${CHUNK_SAMPLES} samples every ${CHUNK_MS} ms.`,
  );
  console.log(`Results begin when the window of ${stream.info.windowSize} samples is full.\n`);
  stream.on('moved', ({ pod }) => console.log(`  -- the stream goes on in ${pod}`));

  let killedAt = NaN;
  let pauseMs = NaN;
  const disturbed = await play(
    stream,
    async (index) => {
      await sleep(CHUNK_MS);
      if (index !== CHUNKS / 2) return;
      console.log(`  -- kill -9 ${pid}, which is ${name}`);
      killedAt = performance.now();
      process.kill(pid!, 'SIGKILL');
    },
    (result) => {
      // Chunks are numbered from 1, so this is the one that was sent right after the kill.
      if (result.chunk === CHUNKS / 2 + 1) pauseMs = performance.now() - killedAt;
      show(result);
    },
  );

  const undisturbed = await play(await client.openStream());
  if (!isDeepStrictEqual(disturbed, undisturbed)) {
    throw new Error('the results differ from those of an undisturbed run');
  }
  console.log(
    `\nNo result was lost: all ${disturbed.length} are identical to those of an undisturbed run.`,
  );
  console.log(`The pause, from the kill to the next result, was ${Math.round(pauseMs)} ms.`);
}
