// Loaded with --import: lowers the limits that LIMITS names, so that a test can reach them quickly.
for (const [file, groups] of Object.entries(JSON.parse(process.env.LIMITS))) {
  const exported = await import(`../../dist/core/limits/${file}.js`);
  for (const [group, values] of Object.entries(groups)) Object.assign(exported[group], values);
}
