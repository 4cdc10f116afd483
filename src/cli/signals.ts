/** A process that a signal ends runs no exit handler, and one of those removes the unfinished file. */
export function exitOnSignals(): void {
  for (const signal of ["SIGINT", "SIGTERM"]) {
    process.once(signal, () => {
      console.error("Stopped before the end.");
      process.exit(1);
    });
  }
}
