/** Progress reports from long, blocking work, such as an upgrade or a rebuild of columns. */

/** Receives a description of the current step, and the fraction of it that is done, if known. */
export type OnProgress = (progress: { readonly step: string; readonly fraction?: number }) => void;
