/** Is told the step in words, and the share of it that is done. */
export type OnProgress = (progress: { readonly step: string; readonly share?: number }) => void;
