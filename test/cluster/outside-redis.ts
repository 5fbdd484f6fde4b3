import { apply, eventually, home, isReady, podsIn, podsOfRole, run, secret } from './kubernetes.js';

async function certificateFor(host) {
  const pem = await run('sh', [
    '-c',
    'openssl req -x509 -newkey rsa:2048 -nodes -days 1 -subj /CN=redis -keyout /dev/stdout ' +
      `-addext subjectAltName=DNS:${host} | cat`,
  ]);
  const [key, certificate] = pem.split(/(?=-----BEGIN CERTIFICATE)/);
  return { key, certificate };
}

/**
 * Starts a Redis that is not the release's, with a Sentinel beside it. The Secrets `outside-tls`
 * and `outside-sentinel` each name one way to reach it.
 */
export async function startOutsideRedis(namespace) {
  const host = `outside.${namespace}.svc`;
  const { key, certificate } = await certificateFor(host);
  const [{ spec: bundled }] = await podsOfRole('redis');
  const container = (name, port, script) => ({
    name,
    image: bundled.containers[0].image,
    securityContext: bundled.containers[0].securityContext,
    command: ['sh', '-c', `cd /data && ${script}`],
    env: [{ name: 'IP', valueFrom: { fieldRef: { fieldPath: 'status.podIP' } } }],
    readinessProbe: { tcpSocket: { port }, periodSeconds: 1 },
    volumeMounts: ['tls', 'data'].map((volume) => ({ name: volume, mountPath: `/${volume}` })),
  });
  const redis =
    'exec redis-server --requirepass pw --tls-port 6380 --tls-auth-clients no ' +
    '--tls-cert-file /tls/certificate --tls-key-file /tls/key';
  const sentinel =
    'printf "sentinel monitor main $IP 6379 1\\nsentinel auth-pass main pw\\n" >sentinel.conf && ' +
    'exec redis-server sentinel.conf --sentinel';
  const metadata = { name: 'outside', labels: { app: 'outside' } };
  const ports = [6380, 26379].map((port) => ({ name: `port-${port}`, port }));
  await apply(
    namespace,
    secret('tls', { key, certificate }),
    { apiVersion: 'v1', kind: 'Service', metadata, spec: { selector: metadata.labels, ports } },
    {
      apiVersion: 'v1',
      kind: 'Pod',
      metadata,
      spec: {
        securityContext: bundled.securityContext,
        containers: [container('redis', 6380, redis), container('sentinel', 26379, sentinel)],
        volumes: [
          { name: 'tls', secret: { secretName: 'tls' } },
          { name: 'data', emptyDir: {} },
        ],
      },
    },
  );
  await apply(
    home,
    secret('outside-tls', { url: `rediss://:pw@${host}:6380`, 'ca.crt': certificate }),
    secret('outside-sentinel', { url: `redis+sentinel://:pw@${host}:26379/main` }),
  );
  await eventually(async () => (await podsIn(namespace, 'app=outside')).some(isReady));
}
