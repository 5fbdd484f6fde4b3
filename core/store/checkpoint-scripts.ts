import { channels } from './keys.js';
import { currentLife, Script } from './script.js';

/*
 * A stream is one hash: its writer's `epoch` and `gateway`, the `revision` of the last write, and the
 * segments under their revisions, from `first` on. A stream that has ended may leave only its
 * epoch, or be marked `finished`: then it yields to a new stream, but can still be resumed.
 *
 * An epoch is `life:number`. The number grows with each takeover, but Redis may forget it, so an
 * epoch given out by this life of Redis beats any from an earlier life.
 */
const epochs = `${currentLife}
local function parse(epoch)
  local life, number = string.match(epoch, '^(%x+):(%d+)$')
  return life, tonumber(number)
end

local function beats(epoch, other)
  local life, number = parse(epoch)
  local otherLife, otherNumber = parse(other)
  if life ~= otherLife then
    local current = currentLife()
    if life == current or otherLife == current then return life == current end
  end
  return number > otherNumber
end

local function epochAfter(epoch)
  local time = redis.call('TIME')
  local previous = epoch and select(2, parse(epoch)) or 0
  return string.format('%s:%.0f', currentLife(), math.max(previous + 1, time[1] * 1e6 + time[2]))
end
`;

export type OpenReply = [state: Buffer, epoch?: Buffer, revision?: number, segments?: Buffer[]];

/**
 * Takes the stream over, or starts it if a first segment is given. An attempt is `client:number`, or
 * empty: a client's call that arrives after its own later one takes nothing.
 */
export const open = new Script<OpenReply>(
  `#!lua
${epochs}
local META, STREAM = unpack(KEYS)
local gateway, lifetime, firstSegment, attempt = unpack(ARGV)
if redis.call('EXISTS', META) == 0 then return {'no-pool'} end
local stored, writer, first, revision, storedAttempt =
  unpack(redis.call('HMGET', STREAM, 'epoch', 'gateway', 'first', 'revision', 'attempt'))
local client, number = string.match(attempt, '^(.+):(%d+)$')
local storedClient, storedNumber = string.match(storedAttempt or '', '^(.+):(%d+)$')
if client and client == storedClient and tonumber(number) < tonumber(storedNumber) then
  return {'late'}
end
if redis.call('HDEL', STREAM, 'finished') == 1 and firstSegment ~= '' then
  redis.call('DEL', STREAM)
  first = false
end
if not first and firstSegment == '' then return {'missing'} end

local epoch = epochAfter(stored)
redis.call('HSET', STREAM, 'epoch', epoch, 'gateway', gateway, 'attempt', attempt)
redis.call('PEXPIRE', STREAM, lifetime)
if not first then
  redis.call('HSET', STREAM, 'first', 1, 'revision', 1, 1, firstSegment)
  return {stored and 'restarted' or 'started', epoch, 1}
end

if writer then
  local notice = {type = 'taken-over', stream = STREAM, epoch = stored}
  redis.call('PUBLISH', '${channels.gateway}' .. writer, cjson.encode(notice))
end
local segments = {}
for index = tonumber(first), tonumber(revision) do
  table.insert(segments, redis.call('HGET', STREAM, index) or '')
end
return {'resumed', epoch, tonumber(revision), segments}`,
  'bytes',
);

/**
 * `stale`: Redis lacks the write before this one, or has a later one, so the stream must be written
 * whole. `fenced`: a newer call owns the stream.
 */
export type WriteOutcome = 'stored' | 'stale' | 'fenced';

/** Numbers that go on to commands are text, since Lua is slow to print them. */
export type WriteHeader = [
  epoch: string,
  revision: string,
  mode: 'append' | 'replace',
  lifetime: string,
  segmentBytes: number,
];

/**
 * Writes one segment to each of many streams of a pool. Gives nil if the pool is not published.
 * The client pays for each argument, so the headers come as one, in JSON, and the segments as another.
 */
export const write = new Script<WriteOutcome[] | null>(`#!lua
${epochs}
local gateway, headers, segments = ARGV[1], cjson.decode(ARGV[2]), ARGV[3]

local function writeOne(stream, epoch, revision, mode, lifetime, segment)
  local stored, storedRevision = unpack(redis.call('HMGET', stream, 'epoch', 'revision'))
  if stored and stored ~= epoch and not beats(epoch, stored) then return 'fenced' end
  local step = stored == epoch and revision - storedRevision
  if mode == 'append' then
    if step ~= 1 then return 'stale' end
    redis.call('HSET', stream, 'revision', revision, revision, segment)
  else
    -- A write that was given up for lost can still arrive, after its successor.
    if step and step < 1 then return 'stale' end
    local attempt = redis.call('HGET', stream, 'attempt') or ''
    redis.call('DEL', stream)
    redis.call('HSET', stream, 'epoch', epoch, 'gateway', gateway, 'attempt', attempt,
      'first', revision, 'revision', revision, revision, segment)
  end
  redis.call('PEXPIRE', stream, lifetime)
  return 'stored'
end

if redis.call('EXISTS', KEYS[1]) == 0 then return nil end
local outcomes, offset = {}, 0
for index, header in ipairs(headers) do
  local epoch, revision, mode, lifetime, length = unpack(header)
  local segment = string.sub(segments, offset + 1, offset + length)
  offset = offset + length
  outcomes[index] = writeOne(KEYS[index + 1], epoch, revision, mode, lifetime, segment)
end
return outcomes`);

export const close = new Script<null>(`#!lua flags=allow-oom
${epochs}
local STREAM = KEYS[1]
local epoch, disposal, lifetime = unpack(ARGV)
local stored = redis.call('HGET', STREAM, 'epoch')
if not stored or (stored ~= epoch and not beats(epoch, stored)) then return end
if disposal == 'finish' then
  redis.call('HSET', STREAM, 'finished', 1)
elseif disposal ~= 'keep' then
  redis.call('DEL', STREAM)
end
if disposal == 'forget-and-fence' then redis.call('HSET', STREAM, 'epoch', epochAfter(epoch)) end
redis.call('PEXPIRE', STREAM, lifetime)`);
