/** What a store may go without. */
export type Feature = "filters" | "geo" | "unsearched words" | "unique indexes" | "NUL in text" | "commands"
