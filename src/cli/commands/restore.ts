/** `sortiedb restore` verifies a backup, and creates a database from it in a new folder. */
import { restore } from "../../storage/backup/backup.js";
import { printDateTime } from "../../values/time.js";
import { withEngine } from "../engine.js";
import { type DatabaseFlags, defineCommand } from "../flags/common.js";
import { withProgress } from "../progress.js";
import { exitOnSignals } from "../signals.js";

export const command = defineCommand(
  "restore",
  "verify a backup, and make a database of it in a new folder",
)
  .argument("<file>", "a file that backup wrote")
  .action(async (file: string, flags: DatabaseFlags) => {
    exitOnSignals();
    await withProgress((onUpgrade) => restore(file, flags.db, onUpgrade));
    const time = await withEngine(flags, ({ store }) => store.read((snapshot) => snapshot.time));
    console.log(`Restored the state of ${printDateTime(time)} into ${flags.db}.`);
  });
