import { Effect, Exit, Scope } from "effect"
import { Embedded } from "readside/embedded"
import { startOthers } from "./stores.ts"

// One of each server for all tests that do not break them. Each test has its own stream and database.
export default async function setup(project) {
  const scope = Scope.makeUnsafe()
  const [{ natsUrl, storeUrl }, others] = await Promise.all([
    Effect.runPromise(Scope.provide(Embedded.start(), scope)),
    startOthers()
  ])
  project.provide("servers", { natsUrl, storeUrl, ...others.addresses })
  return async () => {
    await Promise.all([Effect.runPromise(Scope.close(scope, Exit.void)), others.remove()])
  }
}
