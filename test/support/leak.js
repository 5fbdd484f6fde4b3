// Loaded into a processor with --import: on SIGUSR2 it fills its heap, until it is ended for that.
process.on('SIGUSR2', () => {
  const leaked = [];
  for (;;) leaked.push(Array.from({ length: 100_000 }, Math.random));
});
