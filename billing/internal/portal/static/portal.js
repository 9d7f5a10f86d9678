// @ts-check
// The pages work without this script, but for keeping up and signing in with a wallet.
// It is served as it is written, so its types are in comments.
"use strict";

/**
 * The part of Keplr's interface that the portal uses. Leap has the same.
 * @typedef {object} Wallet
 * @property {(chainId: string) => Promise<void>} enable
 * @property {(chain: object) => Promise<void>} [experimentalSuggestChain]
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

/** @param {HTMLElement} button */
async function copy(button) {
  const source = /** @type {HTMLElement} */ (document.getElementById(button.dataset.copy ?? ""));
  try {
    await navigator.clipboard.writeText(source.textContent ?? "");
    button.textContent = "Copied";
  } catch {
    getSelection()?.selectAllChildren(source);
    button.textContent = "Selected";
  }
  setTimeout(() => (button.textContent = "Copy"), 2000);
}

/**
 * Asks first where a form says to, and keeps a second click from sending it twice.
 * @param {SubmitEvent} event
 */
function guard(event) {
  const form = /** @type {HTMLFormElement} */ (event.target);
  if (form.method !== "post") return;
  const question = form.dataset.confirm;
  if (form.ariaBusy === "true" || (question && !confirm(question))) event.preventDefault();
  else form.ariaBusy = "true";
}

/** These attributes are the visitor's doing, and not the server's. */
const ownAttributes = ["open", "aria-busy"];

/** @param {Node} node */
const idOf = (node) => (node instanceof Element ? node.id : "");

/**
 * Makes a node like its newer self. What has not changed stays, and with it the focus, a selection and what was typed.
 * @param {Node} shown
 * @param {Node} latest
 */
function patch(shown, latest) {
  if (!(shown instanceof Element && latest instanceof Element)) {
    if (shown.nodeValue !== latest.nodeValue) shown.nodeValue = latest.nodeValue;
    return;
  }
  for (const name of new Set([...shown.getAttributeNames(), ...latest.getAttributeNames()])) {
    const value = latest.getAttribute(name);
    if (ownAttributes.includes(name) || value === shown.getAttribute(name)) continue;
    if (value === null) shown.removeAttribute(name);
    else shown.setAttribute(name, value);
  }
  const unused = [...shown.childNodes];
  const kept = [...latest.childNodes].map((child) => {
    const i = unused.findIndex((old) => old.nodeName === child.nodeName && idOf(old) === idOf(child));
    if (i < 0) return child;
    const [old] = unused.splice(i, 1);
    patch(old, child);
    return old;
  });
  for (const old of unused) old.remove();
  // Moving an element would take its focus, so the text between elements moves instead.
  let next = shown.firstChild;
  for (const child of kept) {
    while (next instanceof Text && next !== child) {
      const passed = next;
      next = next.nextSibling;
      passed.remove();
    }
    if (child === next) next = child.nextSibling;
    else shown.insertBefore(child, next);
  }
}

/** Reports whether the page now has the latest figures. */
async function refresh() {
  const response = await fetch(location.href, { signal: AbortSignal.timeout(20_000) });
  if (response.status === 403) location.reload();
  if (!response.ok) return false;
  const latest = new DOMParser().parseFromString(await response.text(), "text/html");
  for (const id of ["main", "footer"]) {
    const [shown, part] = [document.getElementById(id), latest.getElementById(id)];
    if (shown && part) patch(shown, part);
  }
  return true;
}

/** @param {number} pause in milliseconds */
async function keepUp(pause) {
  const offline = /** @type {HTMLElement} */ (document.getElementById("offline"));
  for (;;) {
    await new Promise((resolve) => setTimeout(resolve, pause));
    if (document.hidden) await new Promise((resolve) => document.addEventListener("visibilitychange", resolve, { once: true }));
    offline.hidden = await refresh().catch(() => false);
  }
}

/**
 * Posts the body, if there is one.
 * @param {string} url
 * @param {object} [body]
 * @returns {Promise<any>}
 */
async function ask(url, body) {
  const headers = { Accept: "application/json", "Content-Type": "application/json" };
  const response = await fetch(url, { method: body ? "POST" : "GET", headers, body: JSON.stringify(body) }).catch(() => null);
  const answer = await response?.json().catch(() => null);
  if (!response?.ok || !answer) throw new Error(answer?.error ?? "The site did not answer. Try again.");
  return answer;
}

/**
 * Suggests the chain to a wallet that does not list it.
 * @param {Wallet} wallet
 * @param {string} chain
 */
async function enable(wallet, chain) {
  try {
    await wallet.enable(chain);
  } catch (error) {
    if (!wallet.experimentalSuggestChain || /reject/i.test(String(error))) throw error;
    await wallet.experimentalSuggestChain(await ask("/chain.json"));
    await wallet.enable(chain);
  }
}

/**
 * Signs in as the page's address or, if it has none, as the wallet's.
 * @param {DOMStringMap} page
 */
async function signIn({ chain = "", address = "" }) {
  const { keplr, leap } = /** @type {{keplr?: Wallet, leap?: Wallet}} */ (/** @type {unknown} */ (window));
  const wallet = keplr ?? leap;
  if (!wallet) throw new Error("This browser has no wallet. Install Keplr or Leap, or open this page inside the wallet's app.");
  await enable(wallet, chain);
  const { bech32Address: signer } = await wallet.getKey(chain);
  if (address && signer !== address) throw new Error(`Your wallet is on another account, ${signer}. Switch to this one and try again.`);
  const challenge = await ask(`/accounts/${signer}/challenge`, {});
  const signed = await wallet.signArbitrary(chain, signer, challenge.text);
  await ask(`/accounts/${signer}/sign-in`, { ...challenge, public_key: signed.pub_key.value, signature: signed.signature });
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
document.documentElement.classList.add("scripted");
addEventListener("submit", guard);
addEventListener("click", ({ target }) => {
  if (target instanceof HTMLElement && target.dataset.copy) copy(target);
});
addEventListener("pageshow", () => {
  for (const form of document.forms) form.ariaBusy = null;
});
addEventListener("DOMContentLoaded", () => {
  const page = document.documentElement.dataset;
  // Reloading the answer to a form would otherwise send the form again.
  if ("posted" in page) history.replaceState(null, "", location.href);
  if (page.live) keepUp(Number(page.live));
  const wallet = document.getElementById("wallet");
  if (wallet) offerWallet(wallet);
});
