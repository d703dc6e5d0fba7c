import { defineConfig } from "oxlint"

/** The folders of a package's `internal`, in order. Each may import those before it, and none after. */
const STAGES = {
  runtime: [
    "program",
    "read",
    "dead-letters",
    "fold",
    "commit",
    "actor",
    "cluster",
    "rebuild",
    "migrate",
    "verify",
    "outbox",
    "control"
  ],
  core: ["language", "documents", "records", "events", "query", "live", "definitions", "debezium"],
  client: ["status", "wait", "read", "write", "control"],
  nats: ["connection", "consumer", "stream", "kv", "requests", "doctor"],
  opensearch: ["connection", "documents", "indexes", "query", "commit"]
}

const DRIVERS = {
  nats: ["@nats-io/**"],
  mongo: ["mongodb"],
  sql: ["@effect/sql-pg/**", "node:sqlite"],
  redis: ["redis"]
}
const driversBut = (own) => Object.entries(DRIVERS).flatMap(([name, modules]) => (name === own ? [] : modules))
const PACKAGES = ["readside", "readside/**", "\\#*/**"]

const knowsCore = (name, message, ...more) => [
  name,
  { group: [...driversBut(name), ...PACKAGES, "!\\#core/**", ...more], message }
]

/** What each package may not import. */
const BOUNDS = Object.fromEntries([
  [
    "core",
    { group: [...driversBut(), ...PACKAGES, "node:*"], message: "core does no I/O and imports no other package" }
  ],
  ...["runtime", "client"].map((name) => knowsCore(name, "runtime and client know core's ports, never a driver")),
  ...["nats", "mongo", "sql", "redis", "opensearch", "memory"].map((name) =>
    knowsCore(name, "an adapter knows core, secrets and its own driver", "!\\#secrets/**")
  )
])

const restrict = (files, ...patterns) => ({
  files: [files],
  rules: { "no-restricted-imports": ["error", { patterns }] }
})

const inOrder = ([name, stages]) =>
  stages.slice(0, -1).map((stage, index) =>
    restrict(`packages/${name}/src/internal/${stage}/**`, BOUNDS[name], {
      group: stages.slice(index + 1).map((later) => `../${later}/**`),
      message: `${stage} may not reach into a later stage`
    })
  )

export default defineConfig({
  plugins: ["typescript", "unicorn", "oxc", "import"],
  categories: { correctness: "error" },
  ignorePatterns: ["dist", ".readside"],
  rules: {
    "typescript/no-explicit-any": "error",
    "import/no-cycle": ["error", { ignoreTypes: false }],
    "require-yield": "off",
    "typescript/unbound-method": "off",
    "no-unused-vars": ["error", { argsIgnorePattern: "^_", ignoreRestSiblings: true }],
    eqeqeq: "error"
  },
  overrides: [
    {
      files: ["test/**", "packages/*/test/**", "apps/*/test/**"],
      rules: {
        "typescript/restrict-template-expressions": "off",
        "typescript/require-array-sort-compare": "off",
        "typescript/no-useless-default-assignment": "off"
      }
    },
    {
      files: ["packages/*/src/**", "apps/*/src/**"],
      rules: { "typescript/explicit-module-boundary-types": "error", "max-lines-per-function": ["error", 90] }
    },
    ...Object.entries(BOUNDS).map(([name, bound]) => restrict(`packages/${name}/src/**`, bound)),
    ...Object.entries(STAGES).flatMap(inOrder),
    restrict("apps/orders/src/**", {
      group: ["\\#*/**", ...driversBut()],
      message: "the example uses the public API only"
    })
  ]
})
