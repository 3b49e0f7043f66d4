// A page from a file may not fetch, but it may load itself in a hidden frame. The frame's name has
// the open page's stamp. If its own stamp differs, the frame posts its contents to the open page.
(() => {
  const PREFIX = "update of ";
  const RUNNING_MS = 2000;
  const FINISHED_MS = 20000; // a finished run may be taken further
  const root = document.documentElement;
  const asked = window.parent !== window && window.name.startsWith(PREFIX);
  if (asked && window.name === PREFIX + root.dataset.stamp) window.stop();

  window.reportToOpenPage = () => {
    if (!asked) return;
    const parts = [...document.querySelectorAll("[data-live]")].map((p) => [p.id, p.outerHTML]);
    const data = document.getElementById("data").textContent;
    window.parent.postMessage({ stamp: root.dataset.stamp, parts, data }, "*");
    window.stop();
  };

  window.watchForUpdates = (onData) => {
    let frame = null;
    const later = () => {
      const running = document.getElementById("outline").dataset.running === "true";
      setTimeout(ask, running ? RUNNING_MS : FINISHED_MS);
    };
    const ask = () => {
      if (!document.hidden) {
        frame?.remove();
        frame = Object.assign(document.createElement("iframe"), { hidden: true });
        frame.name = PREFIX + root.dataset.stamp;
        frame.src = `${location.href.split(/[?#]/)[0]}?${Date.now()}`;
        document.body.append(frame);
      }
      later();
    };
    window.addEventListener("message", ({ source, data: update }) => {
      if (!frame || source !== frame.contentWindow) return;
      root.dataset.stamp = update.stamp;
      for (const [id, html] of update.parts) document.getElementById(id).outerHTML = html;
      onData(JSON.parse(update.data));
    });
    if (/^(file|https?):$/.test(location.protocol)) later();
  };
})();
