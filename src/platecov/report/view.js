
// The view lives in the address, so that a link, Back and a reload all show the same.
// Its keys are plate, event, search, sort and order.

const view = () => new URLSearchParams(location.hash.slice(1));

function addressWith(changes) {
  const pairs = Object.entries({ ...Object.fromEntries(view()), ...changes }).filter(([, value]) => value);
  return `#${pairs.map(([key, value]) => `${key}=${encodeURIComponent(value)}`).join("&")}`;
}

// Searching and sorting add no step to the history.
const amendView = (changes) => history.replaceState(history.state, "", addressWith(changes));

// `draw` shows the view, and returns the heading of its subject, if it has one.
function followView(draw) {
  const arrive = () => {
    const subject = draw(), left = history.state;
    if (left) {
      document.querySelectorAll(".tall").forEach((box, k) => (box.scrollTop = left.boxes[k]));
      scrollTo(0, left.top);
      document.querySelector(left.link)?.focus({ preventScroll: true });
    } else if (subject) {
      subject.tabIndex = -1;
      subject.focus({ preventScroll: true });
      subject.scrollIntoView();
    }
  };
  history.scrollRestoration = "manual";
  addEventListener("hashchange", arrive);
  addEventListener("click", (click) => {
    const link = click.target.closest("a"), address = link?.getAttribute("href");
    if (!link || click.ctrlKey || click.metaKey || click.shiftKey) return;
    click.preventDefault();
    const boxes = [...document.querySelectorAll(".tall")].map((box) => box.scrollTop);
    history.replaceState({ top: scrollY, boxes, link: `#${link.closest("section").id} a[href=${JSON.stringify(address)}]` }, "");
    const next = addressWith({ plate: "", event: "", ...Object.fromEntries(new URLSearchParams(address.slice(1))) });
    history[next === location.hash ? "replaceState" : "pushState"](null, "", next);
    arrive();
  });
  arrive();
}
