// `helm test`: streams a tone through the Service, and expects to be told its frequency.
import { existsSync, readFileSync } from 'node:fs';
import { Emberpool } from 'emberpool';
import { parse } from 'yaml';

const KEYS_FILE = '/etc/emberpool/keys/keys.yaml';
const { GATEWAY, NAMESPACE } = process.env;

const keys = existsSync(KEYS_FILE) ? parse(readFileSync(KEYS_FILE, 'utf8')) : [];
const apiKey = keys.find(({ namespaces }) => namespaces?.includes(NAMESPACE) ?? true)?.key;
const client = new Emberpool({ gateway: GATEWAY, apiKey });
const stream = await client.openStream({ channels: ['tone'] });
const { sampleRateHz, windowSize, pod } = stream.info;

const toneHz = sampleRateHz / 20;
const tone = (_, index) => Math.sin((2 * Math.PI * toneHz * index) / sampleRateHz);
const samples = Array.from({ length: windowSize }, tone);
for (let start = 0; start < windowSize; start += 1000) {
  await stream.send(samples.slice(start, start + 1000));
}
await stream.end();
client.close();

let foundHz;
for await (const { channels } of stream) foundHz = channels[0].dominantFrequencyHz;
console.log(`Sent ${toneHz} Hz, and pod ${pod} found ${foundHz} Hz.`);
process.exitCode = Math.abs(foundHz - toneHz) <= toneHz / 4 ? 0 : 1;
