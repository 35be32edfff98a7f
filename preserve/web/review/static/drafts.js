// Answers that are not saved yet. They outlive a closed tab, a crash and an ended session.
// Each holds only ids and a log number, and has a key of its own, so two tabs never clash.

const SENT = "review sent";

export class Drafts {
  constructor(prefix) {
    this.prefix = prefix;
    this.here = new Map(); // in case the browser stores nothing
    stored(() => {
      const sent = JSON.parse(sessionStorage.getItem(SENT)) ?? [];
      sessionStorage.removeItem(SENT);
      for (const [name, value] of document.getElementById("answered") ? sent : []) {
        if (localStorage.getItem(prefix + name) === value) localStorage.removeItem(prefix + name);
      }
      for (const [key, value] of Object.entries(localStorage)) {
        if (key.startsWith(prefix)) this.here.set(key.slice(prefix.length), value);
      }
    });
  }

  set(name, value) {
    if (value) {
      this.here.set(name, value);
      stored(() => localStorage.setItem(this.prefix + name, value));
    } else {
      this.here.delete(name);
      stored(() => localStorage.removeItem(this.prefix + name));
    }
  }

  // They end only when a later page says that the server has dealt with them.
  markSent() {
    stored(() => sessionStorage.setItem(SENT, JSON.stringify([...this.here])));
  }
}

function stored(use) {
  try {
    use();
  } catch (error) {
    if (!(error instanceof DOMException)) throw error;
  }
}
