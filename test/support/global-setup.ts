import { Effect, Exit, Scope } from "effect"
import { Embedded } from "readside/embedded"

// One nats-server and one mongod for all tests that do not break them. Each test has its own stream and database.
export default async function setup(project) {
  const scope = Scope.makeUnsafe()
  const { natsUrl, storeUrl } = await Effect.runPromise(Scope.provide(Embedded.start(), scope))
  project.provide("servers", { natsUrl, storeUrl })
  return () => Effect.runPromise(Scope.close(scope, Exit.void))
}
