// Loaded into a server, so that its heap can be measured without its garbage.
process.on("SIGUSR2", () => globalThis.gc());
