import { Memory } from "readside/memory"
import { Mongo } from "readside/mongo"
import { Conformance } from "readside/testing"
import { describe, inject, it } from "vitest"

const fresh = () => `c${crypto.randomUUID().slice(0, 8)}`

const stores = {
  memory: { store: () => Memory.layer(), lacks: ["geo"] },
  MongoDB: { store: () => Mongo.layer({ url: inject("servers").storeUrl.replace("/readside?", `/${fresh()}?`) }) }
}

describe.each(Object.keys(stores))("%s", (name) => Conformance.suite(it, stores[name]))
