// Asking the proxy. The token lasts as long as the tab, and is never sent as a cookie.

import { byId } from "./dom.js";

const TOKEN = "geosip-token";
let signingIn = null;

/** GETs `api/PATH`, or POSTs `body` to it. It throws an Error that has the server's own words. */
export async function ask(path, body) {
  for (;;) {
    const token = sessionStorage.getItem(TOKEN);
    const response = await fetch(`api/${path}`, {
      method: body ? "POST" : "GET",
      body: JSON.stringify(body),
      headers: token ? { Authorization: `Bearer ${token}` } : {},
    });
    if (response.ok) return response.json();
    if (response.status !== 401) throw new Error((await response.text()).trim());
    if (token === sessionStorage.getItem(TOKEN)) await (signingIn ??= signIn(token !== null));
  }
}

function signIn(wasRefused) {
  const [dialog, input] = [byId("sign-in"), byId("token")];
  byId("sign-in-note").textContent = wasRefused ? "That token was refused." : "";
  dialog.showModal();
  return new Promise((resolve) => {
    const finish = () => {
      signingIn = null;
      resolve();
    };
    dialog.oncancel = finish;
    dialog.onsubmit = (event) => {
      event.preventDefault();
      sessionStorage.setItem(TOKEN, input.value.trim());
      input.value = "";
      dialog.close();
      finish();
    };
  });
}
