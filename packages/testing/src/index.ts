export * as Conformance from "./Conformance.ts"
export * as Scenario from "./Scenario.ts"
