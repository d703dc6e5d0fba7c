import { Memory } from "readside/memory"
import { Conformance } from "readside/testing"
import { describe, inject, it } from "vitest"
import { at } from "../../apps/cli/src/stores.ts"
import { stores } from "../support/stores.ts"
import { need } from "../support/system.ts"

describe.each(Object.keys(stores))("%s", (name) => {
  const { lacks, empty, needs: [address, what] = ["natsUrl"] } = stores[name]
  const servers = inject("servers")
  const test = (title, run) => it(title, (context) => (need(servers[address], what, context), run()))
  Conformance.suite(test, {
    lacks,
    store: async () => (empty === undefined ? Memory.layer() : at(await empty(servers)))
  })
})
