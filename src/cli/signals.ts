/** Signal handling for the commands that write a file. */

/**
 * Makes SIGINT and SIGTERM end the process through `process.exit`. By default they skip the exit
 * handlers, one of which removes an unfinished file.
 */
export function exitOnSignals(): void {
  for (const signal of ["SIGINT", "SIGTERM"]) {
    process.once(signal, () => {
      console.error("Stopped before the end.");
      process.exit(1);
    });
  }
}
