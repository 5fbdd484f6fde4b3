import { fileURLToPath } from 'node:url';
import { AwsClient } from 'aws4fetch';
import { startProgram } from './program.js';
import { pythonWith } from './python.js';
import { until } from './until.js';

const REQUIREMENTS = fileURLToPath(new URL('s3-requirements.txt', import.meta.url));
const ALLOW_ALL = {
  Version: '2012-10-17',
  Statement: [{ Effect: 'Allow', Action: '*', Resource: '*' }],
};

const all = (xml, name) => [...xml.matchAll(new RegExp(`<${name}>(.*?)</`, 'g'))].map((m) => m[1]);

/** moto, with one bucket. After the three requests that make a user, it checks every signature. */
export async function startS3() {
  const args = ['-m', 'moto.server', '-H', '127.0.0.1', '-p', '0'];
  const env = { INITIAL_NO_AUTH_ACTION_COUNT: '3' };
  const { child, seen, ended } = startProgram(await pythonWith(REQUIREMENTS), args, env);
  const endpoint = await until(() => /http:\/\/127.0.0.1:\d+/.exec(seen.stderr)?.[0], 'moto');

  const anyone = new AwsClient({ accessKeyId: 'x', secretAccessKey: 'x', service: 'iam' });
  async function iam(Action, more = {}) {
    const body = String(new URLSearchParams({ Action, UserName: 'tests', ...more }));
    const headers = { 'content-type': 'application/x-www-form-urlencoded' };
    return (await anyone.fetch(endpoint, { method: 'POST', headers, body })).text();
  }
  await iam('CreateUser');
  await iam('PutUserPolicy', { PolicyName: 'all', PolicyDocument: JSON.stringify(ALLOW_ALL) });
  const key = await iam('CreateAccessKey');
  const credentials = {
    accessKeyId: all(key, 'AccessKeyId')[0],
    secretAccessKey: all(key, 'SecretAccessKey')[0],
  };

  const client = new AwsClient({ ...credentials, service: 's3', region: 'us-east-1' });
  async function send(path, init = {}) {
    const response = await client.fetch(`${endpoint}/reports${path}`, init);
    if (!response.ok) throw new Error(`${response.status} ${await response.text()}`);
    return response.text();
  }
  await send('', { method: 'PUT' });
  return {
    /** For an entry of `buckets`. */
    settings: { endpoint, bucket: 'reports', ...credentials },
    get: (name) => send(`/${name}`),
    put: (name, body) => send(`/${name}`, { method: 'PUT', body }),
    beginUpload: (name) => send(`/${name}?uploads=`, { method: 'POST' }),
    /** Of objects, and of uploads that are not complete. */
    keys: async () => all((await send('?list-type=2')) + (await send('?uploads=')), 'Key'),
    async stop() {
      child.kill();
      await ended;
    },
  };
}
