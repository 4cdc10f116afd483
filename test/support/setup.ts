/**
 * Runs before each test file. The other modules here are loaded once for many files, so a hook that
 * one of them registered on loading would apply to the first file only.
 */
import { afterAll } from "vitest";
import { cleanUp } from "./folders.js";

afterAll(cleanUp);
