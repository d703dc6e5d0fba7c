import { chromium } from "playwright-core"
import { expect, onTestFinished } from "vitest"
import { need, onPath } from "../support/system.ts"

const executablePath = onPath("chromium") ?? onPath("chromium-browser") ?? onPath("google-chrome")
let browser

/** For each file's `afterAll`, as a worker loads this module only once for all its files. */
export async function closeBrowser() {
  await browser?.close()
  browser = undefined
}

/** A tab of its own. The test fails if a script throws, the page breaks its policy, or it asks another host. */
export async function tab(context, options = {}) {
  need(executablePath, "chromium", context)
  // No page needs a GPU, and emulating one takes CPU.
  browser ??= await chromium.launch({ executablePath, args: ["--disable-gpu", "--disable-software-rasterizer"] })
  const profile = await browser.newContext(options)
  const page = await profile.newPage()
  const faults = []
  page.setDefaultTimeout(60_000)
  page.on("pageerror", (error) => faults.push(error.message))
  page.on("console", (message) => /Content Security Policy|Trusted/.test(message.text()) && faults.push(message.text()))
  page.on("request", (request) => new URL(request.url()).hostname === "127.0.0.1" || faults.push(request.url()))
  onTestFinished(async () => {
    await profile.close()
    expect(faults).toEqual([])
  })
  return page
}

export const button = (scope, name) => scope.getByRole("button", { name, exact: true })
export const region = (page, name) => page.getByRole("region", { name, exact: true })
export const sees = (scope, text) => scope.getByText(text).first().waitFor()

/** Presses a button, and agrees in the dialog that follows. */
export async function confirm(page, name, verb = name) {
  await button(page, name).first().click()
  await button(page.getByRole("dialog"), verb).click()
}

/** The text of a table's column. */
export const column = (scope, index) => scope.locator(`tbody td:nth-child(${index})`).allInnerTexts()

/** Presses Tab until something has the focus. */
export async function tabTo(page, target) {
  await target.waitFor()
  for (let presses = 0; presses < 40; presses++) {
    if (await hasFocus(target)) return
    await page.keyboard.press("Tab")
  }
  throw new Error(`The keyboard does not reach ${target}`)
}

export const hasFocus = (target) => target.evaluate((element) => element === document.activeElement)
