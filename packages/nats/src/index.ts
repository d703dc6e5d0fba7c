export * as Nats from "./Nats.ts"
