import { channels } from './keys.js';
import { currentLife, Script } from './script.js';

/** The suffixes of a pool's keys, in the order in which every script here takes them. */
export const POOL_KEYS = [
  'meta', // hash: uid, life, quietUntil, tickets
  'pods', // hash: pod → PodRecord
  'usage', // hash: pod → {claimed, used, retired}
  'free', // sorted set: claimable pods, the next to be claimed first
  'draining', // set of pods
  'suspects', // sorted set: pod → when it may be tried again
  'claims', // hash: claim → {pod, slots}
  'queue', // sorted set: waiting claims, the next to be served first
  'wishes', // hash: waiting claim → {prefer, alone}
  'leases', // hash: gateway → {at, doubted}
];

/** A lease that is this old is doubted, and one that stays doubted for as long again is ended. */
export const LEASE_MS = 2500;
/** After Redis restarts, live gateways get this long to tell it their claims before pods retire. */
const QUIET_MS = 2000;
/** The operator replaces a suspect well before this. Without the operator, it gets another try. */
const SUSPECT_MS = 30_000;

// These scripts write little, and must free slots and move streams even when Redis is full.
const common = `#!lua flags=allow-oom
local META, PODS, USAGE, FREE, DRAINING, SUSPECTS, CLAIMS, QUEUE, WISHES, LEASES = unpack(KEYS)
local POOL = ARGV[1]
local OUTDATED_RANK = 1e9
local time = redis.call('TIME')
local now = time[1] * 1000 + math.floor(time[2] / 1000)

local function read(hash, field)
  local json = redis.call('HGET', hash, field)
  return json and cjson.decode(json)
end

local function write(hash, field, value)
  redis.call('HSET', hash, field, cjson.encode(value))
end

local function notify(channel, notice)
  notice.pool = POOL
  redis.call('PUBLISH', channel, cjson.encode(notice))
end

local function notifyOperator()
  notify('${channels.operator}', {type = 'demand'})
end

local function gatewayOf(claim)
  return string.match(claim, '^[^:]*')
end

local function usageOf(name)
  return read(USAGE, name) or {claimed = 0, used = 0, retired = false}
end

local function freeSlots(pod, usage)
  if usage.retired or pod.standing == 'draining' or redis.call('ZSCORE', SUSPECTS, pod.name) then
    return 0
  end
  return math.max(0, pod.slots - usage.claimed - (pod.reuse and 0 or usage.used))
end

-- Stores a pod's usage and ranks the pod: the fullest comes first, so that others can empty.
local function account(name, usage)
  local pod = read(PODS, name)
  if pod or usage.claimed > 0 then write(USAGE, name, usage) else redis.call('HDEL', USAGE, name) end
  local free = pod and freeSlots(pod, usage) or 0
  if free == 0 then
    redis.call('ZREM', FREE, name)
  else
    redis.call('ZADD', FREE, free + (pod.standing == 'outdated' and OUTDATED_RANK or 0), name)
  end
end

local function hold(claim, name, slots)
  local usage = usageOf(name)
  usage.claimed = usage.claimed + slots
  write(CLAIMS, claim, {pod = name, slots = slots})
  account(name, usage)
end

local function drop(claim, used)
  redis.call('ZREM', QUEUE, claim)
  redis.call('HDEL', WISHES, claim)
  local held = read(CLAIMS, claim)
  if not held then return end
  redis.call('HDEL', CLAIMS, claim)
  local usage = usageOf(held.pod)
  usage.claimed = usage.claimed - held.slots
  if used then usage.used = usage.used + 1 end
  account(held.pod, usage)
end

local function grant(claim, wish)
  local name = redis.call('ZRANGE', FREE, 0, 0)[1]
  if not name then return false end
  local slots = 1
  if wish.prefer and redis.call('ZSCORE', FREE, wish.prefer) then
    name = wish.prefer
  elseif wish.alone then
    name = redis.call('ZRANGE', FREE, OUTDATED_RANK, 0, 'BYSCORE', 'REV', 'LIMIT', 0, 1)[1] or name
    if usageOf(name).claimed == 0 then slots = read(PODS, name).slots end
  end
  hold(claim, name, slots)
  return true
end

-- Every script that frees a slot ends here, so no slot is free while a claim waits.
local function serveQueue()
  while true do
    local claim = redis.call('ZRANGE', QUEUE, 0, 0)[1]
    if not claim or not grant(claim, read(WISHES, claim)) then return end
    redis.call('ZREM', QUEUE, claim)
    redis.call('HDEL', WISHES, claim)
    notify('${channels.gateway}' .. gatewayOf(claim), {type = 'granted', claim = claim})
  end
end

local function dropClaimsOf(gateway, keep)
  for _, hash in ipairs({WISHES, CLAIMS}) do
    for _, claim in ipairs(redis.call('HKEYS', hash)) do
      if gatewayOf(claim) == gateway and not keep[claim] then drop(claim, true) end
    end
  end
end

-- Ending a lease takes two steps, so that after an outage live gateways can speak first.
local function expire()
  local changed = false
  for _, gateway in ipairs(redis.call('HKEYS', LEASES)) do
    local lease = read(LEASES, gateway)
    if math.abs(now - lease.at) > ${LEASE_MS} then
      if lease.doubted then
        redis.call('HDEL', LEASES, gateway)
        dropClaimsOf(gateway, {})
        changed = true
      else
        write(LEASES, gateway, {at = now, doubted = true})
      end
    end
  end
  for _, name in ipairs(redis.call('ZRANGE', SUSPECTS, 0, now, 'BYSCORE')) do
    redis.call('ZREM', SUSPECTS, name)
    account(name, usageOf(name))
    changed = true
  end
  if changed then notifyOperator() end
end

local function describe()
  local pods = {}
  for _, name in ipairs(redis.call('HKEYS', PODS)) do
    local pod, usage = read(PODS, name), usageOf(name)
    pod.claimed = usage.claimed
    pod.free = freeSlots(pod, usage)
    pod.spent = not pod.reuse and usage.used >= pod.slots
    pod.suspect = redis.call('ZSCORE', SUSPECTS, name) ~= false
    pod.retired = usage.retired
    table.insert(pods, cjson.encode(pod))
  end
  return {redis.call('ZCARD', QUEUE), redis.call('HLEN', LEASES), pods}
end
`;

export type Description = [waiting: number, gateways: number, pods: string[]];

export const observe = new Script<Description>(`${common}
return describe()`);

/** Takes the pool's uid, then its pods. Gives nil if the keys belong to an earlier pool. */
export const publish = new Script<Description | null>(`${common}${currentLife}
local uid, life = unpack(redis.call('HMGET', META, 'uid', 'life'))
if uid and uid ~= ARGV[2] then return nil end
local changed = life ~= currentLife()
if changed then
  redis.call('HSET', META, 'uid', ARGV[2], 'life', currentLife(), 'quietUntil', now + ${QUIET_MS})
end

local listed = {}
for index = 3, #ARGV do
  local pod = cjson.decode(ARGV[index])
  listed[pod.name] = true
  if redis.call('HGET', PODS, pod.name) ~= ARGV[index] then
    redis.call('HSET', PODS, pod.name, ARGV[index])
    redis.call(pod.standing == 'draining' and 'SADD' or 'SREM', DRAINING, pod.name)
    account(pod.name, usageOf(pod.name))
    changed = true
  end
end
for _, name in ipairs(redis.call('HKEYS', PODS)) do
  if not listed[name] then
    redis.call('HDEL', PODS, name)
    redis.call('SREM', DRAINING, name)
    redis.call('ZREM', SUSPECTS, name)
    account(name, usageOf(name))
  end
end
expire()
serveQueue()
if changed then notify('${channels.gateways}', {type = 'pods'}) end
return describe()`);

export const retire = new Script<number>(`${common}
local name = ARGV[2]
local usage = usageOf(name)
local quietFor = (redis.call('HGET', META, 'quietUntil') or 0) - now
if usage.claimed > 0 or (quietFor > 0 and quietFor <= ${QUIET_MS}) then return 0 end
usage.retired = true
account(name, usage)
return 1`);

export const suspect = new Script<null>(`${common}
local name = ARGV[2]
if redis.call('HEXISTS', PODS, name) == 0 then return end
redis.call('ZADD', SUSPECTS, now + ${SUSPECT_MS}, name)
account(name, usageOf(name))
notifyOperator()`);

export type ClaimReply =
  ['granted', pod: string, slots: number] | ['waiting' | 'full' | 'no-lease'];

/** May be repeated with the same id, which is also how a claim that waited collects its slot. */
export const claim = new Script<ClaimReply>(`${common}
local claim, wish, queueLimit = ARGV[2], cjson.decode(ARGV[3]), tonumber(ARGV[4])
if redis.call('HEXISTS', LEASES, gatewayOf(claim)) == 0 then return {'no-lease'} end
if redis.call('ZSCORE', QUEUE, claim) then return {'waiting'} end

local held = read(CLAIMS, claim)
if held and redis.call('HEXISTS', PODS, held.pod) == 0 then
  drop(claim, false)
  held, wish.urgent = false, true
end
if not held then
  if not grant(claim, wish) then
    if not wish.urgent and redis.call('ZCARD', QUEUE) >= queueLimit then return {'full'} end
    local ticket = redis.call('HINCRBY', META, 'tickets', 1)
    redis.call('ZADD', QUEUE, wish.urgent and ticket - 2 ^ 52 or ticket, claim)
    redis.call('HSET', WISHES, claim, ARGV[3])
  end
  notifyOperator()
  held = read(CLAIMS, claim)
end
if not held then return {'waiting'} end
return {'granted', redis.call('HGET', PODS, held.pod), held.slots}`);

export const release = new Script<null>(`${common}
drop(ARGV[2], ARGV[3] == 'used')
serveQueue()
notifyOperator()`);

export type RenewReply = ['renewed', draining: string[], next: string[]] | ['no-lease' | 'no-pool'];

/** Takes the gateway's id and, to start a lease or correct one, all the claims that it has. */
export const renew = new Script<RenewReply>(`${common}
local gateway, nextCount, statement = ARGV[2], tonumber(ARGV[3]), ARGV[4]
if redis.call('EXISTS', META) == 0 then return {'no-pool'} end
if statement then
  local claims, keep = cjson.decode(statement), {}
  for _, claim in ipairs(claims) do keep[claim.id] = true end
  dropClaimsOf(gateway, keep)
  for _, claim in ipairs(claims) do
    local known = claim.pod and read(CLAIMS, claim.id)
    if claim.pod and not (known and known.pod == claim.pod and known.slots == claim.slots) then
      drop(claim.id, false)
      hold(claim.id, claim.pod, claim.slots)
    end
  end
  notifyOperator()
elseif redis.call('HEXISTS', LEASES, gateway) == 0 then
  return {'no-lease'}
end
write(LEASES, gateway, {at = now, doubted = false})
expire()
serveQueue()

local next = {}
for _, name in ipairs(redis.call('ZRANGE', FREE, 0, nextCount - 1)) do
  table.insert(next, redis.call('HGET', PODS, name))
end
return {'renewed', redis.call('SMEMBERS', DRAINING), next}`);

export const leave = new Script<null>(`${common}
redis.call('HDEL', LEASES, ARGV[2])
dropClaimsOf(ARGV[2], {})
serveQueue()
notifyOperator()`);
