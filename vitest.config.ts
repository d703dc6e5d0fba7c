import { defineConfig } from "vitest/config"

export default defineConfig({
  ssr: { resolve: { conditions: ["readside-source", "node"] } },
  test: {
    include: ["{packages,apps}/*/test/**/*.test.ts", "test/**/*.test.ts"],
    globalSetup: "test/support/global-setup.ts",
    // Tests mostly wait for servers, so there are more workers than cores. The timeouts only end a hang.
    maxWorkers: 3,
    testTimeout: 180_000,
    hookTimeout: 120_000,
    expect: { poll: { timeout: 60_000, interval: 25 } },
    // No result may depend on the local zone, so the tests run in an odd one.
    env: { TZ: "Asia/Kathmandu" }
  }
})
