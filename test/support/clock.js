// Loaded with --import: puts this process's clock CLOCK_SKEW_MS ahead of the machine's.
const skewMs = Number(process.env.CLOCK_SKEW_MS ?? 0);
const { now } = Date;

Date.now = () => now() + skewMs;
globalThis.Date = new Proxy(Date, {
  construct: (target, args, derived) =>
    Reflect.construct(target, args.length > 0 ? args : [Date.now()], derived),
});
