export * as Embedded from "./Embedded.ts"
export { EmbeddedError } from "./EmbeddedError.ts"
