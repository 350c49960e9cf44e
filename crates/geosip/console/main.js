// The tabs, and asking the proxy for news.

import { refreshCalls, startCalls } from "./calls.js";
import { byId } from "./dom.js";
import { chooseService, refreshAudit, refreshSite, showState } from "./site.js";
import { startTrials } from "./trial.js";

const POLL_MS = 1000;

const tabs = [...document.querySelectorAll("[role=tab]")];
const panelOf = (tab) => tab.getAttribute("aria-controls");

function openTab(chosen) {
  for (const tab of tabs) {
    tab.setAttribute("aria-selected", tab === chosen);
    tab.tabIndex = tab === chosen ? 0 : -1;
    byId(panelOf(tab)).hidden = tab !== chosen;
  }
  history.replaceState(null, "", `#/${panelOf(chosen)}`);
  refreshAudit();
}

async function poll() {
  try {
    if (!document.hidden) {
      await refreshSite();
      refreshAudit();
      await refreshCalls();
    }
  } catch {
    showState("out of reach", "bad");
  }
  setTimeout(poll, POLL_MS);
}

tabs.forEach((tab, index) => {
  tab.addEventListener("click", () => openTab(tab));
  tab.addEventListener("keydown", (event) => {
    const step = { ArrowRight: 1, ArrowLeft: -1 }[event.key];
    if (!step) return;
    const next = tabs.at((index + step) % tabs.length);
    openTab(next);
    next.focus();
  });
});
byId("service").addEventListener("change", () => chooseService().then(refreshAudit));
openTab(tabs.find((tab) => location.hash === `#/${panelOf(tab)}`) ?? tabs[0]);
startTrials();
startCalls();
poll();
