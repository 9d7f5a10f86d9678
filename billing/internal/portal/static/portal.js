// @ts-check
// The pages work without this script, but for signing in with a wallet. It is served as it is
// written, so its types are in comments.
"use strict";

/**
 * The part of Keplr's interface that the portal uses. Leap has the same.
 * @typedef {object} Wallet
 * @property {(chainId: string) => Promise<void>} enable
 * @property {(chainId: string) => Promise<{bech32Address: string}>} getKey
 * @property {(chainId: string, signer: string, text: string) => Promise<{pub_key: {value: string}, signature: string}>} signArbitrary
 */

/** Tells the portal the browser's time zone, and has the page made again if it used another. */
function useOwnZone() {
  const page = document.documentElement.dataset;
  const zone = Intl.DateTimeFormat().resolvedOptions().timeZone;
  const isSet = () => document.cookie.split("; ").includes(`tz=${zone}`);
  if (!zone || isSet()) return;
  document.cookie = `tz=${zone}; path=/; max-age=31536000; samesite=lax`;
  // Without cookies it would reload for ever, and the answer to a form may be shown only once.
  if (isSet() && page.zone !== zone && !("zoneChosen" in page) && !("posted" in page)) location.reload();
}

/** @param {HTMLButtonElement} button */
function offerCopy(button) {
  const source = /** @type {HTMLElement} */ (document.getElementById(button.dataset.copy ?? ""));
  button.hidden = false;
  if ("focus" in button.dataset) button.focus();
  button.addEventListener("click", async () => {
    try {
      await navigator.clipboard.writeText(source.textContent ?? "");
      button.textContent = "Copied";
    } catch {
      getSelection()?.selectAllChildren(source);
      button.textContent = "Selected";
    }
    setTimeout(() => (button.textContent = "Copy"), 2000);
  });
}

/**
 * Asks first where a form says to, and keeps a second click from sending it twice.
 * @param {HTMLFormElement} form
 */
function guard(form) {
  form.addEventListener("submit", (event) => {
    const question = form.dataset.confirm;
    if (form.ariaBusy === "true" || (question && !confirm(question))) event.preventDefault();
    else form.ariaBusy = "true";
  });
  addEventListener("pageshow", () => (form.ariaBusy = null));
}

/**
 * @param {string} url
 * @param {object} body
 * @returns {Promise<any>}
 */
async function post(url, body) {
  const headers = { Accept: "application/json", "Content-Type": "application/json" };
  const response = await fetch(url, { method: "POST", headers, body: JSON.stringify(body) }).catch(() => null);
  const answer = await response?.json().catch(() => null);
  if (!response?.ok || !answer) throw new Error(answer?.error ?? "The portal did not answer. Try again.");
  return answer;
}

/** @param {DOMStringMap} page */
async function signIn({ chain = "", address = "", challenge = "", answer = "" }) {
  const { keplr, leap } = /** @type {{keplr?: Wallet, leap?: Wallet}} */ (/** @type {unknown} */ (window));
  const wallet = keplr ?? leap;
  if (!wallet) throw new Error("This browser has no wallet. Install Keplr or Leap, or open this page inside the wallet's app.");
  await wallet.enable(chain);
  const { bech32Address } = await wallet.getKey(chain);
  if (bech32Address !== address) throw new Error(`Your wallet is on another account, ${bech32Address}. Switch to this one and try again.`);
  const asked = await post(challenge, {});
  const signed = await wallet.signArbitrary(chain, address, asked.text);
  await post(answer, { ...asked, public_key: signed.pub_key.value, signature: signed.signature });
}

/** @param {HTMLElement} button */
function offerWallet(button) {
  const status = /** @type {HTMLElement} */ (document.getElementById("wallet-status"));
  button.addEventListener("click", async () => {
    if (button.ariaBusy === "true") return;
    button.ariaBusy = "true";
    status.className = "hint";
    status.textContent = "Waiting for your wallet…";
    try {
      await signIn(button.dataset);
      location.reload();
    } catch (error) {
      status.className = "fault";
      status.textContent = error instanceof Error ? error.message : "The wallet did not sign.";
      button.ariaBusy = null;
    }
  });
}

useOwnZone();
addEventListener("DOMContentLoaded", () => {
  // Reloading the answer to a form would otherwise send the form again.
  if ("posted" in document.documentElement.dataset) history.replaceState(null, "", location.href);
  for (const button of document.querySelectorAll("button")) if (button.dataset.copy) offerCopy(button);
  for (const form of document.forms) if (form.method === "post") guard(form);
  const wallet = document.getElementById("wallet");
  if (wallet) offerWallet(wallet);
});
