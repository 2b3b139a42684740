import { signInWithKey, signInWithPassword } from "../api.js";
import { h } from "../dom.js";
import { card, failure, field, form, submit } from "../widgets.js";

/**
 * @param {string | undefined} why
 * @param {() => unknown} signedIn
 * @returns {HTMLElement}
 */
export function signIn(why, signedIn) {
  document.title = "Sign in · Sluice";
  const withKey = form(
    ({ key = "" }) => signInWithKey(key.trim()).then(signedIn),
    {},
    field("API key", "key", { type: "password", required: true, autofocus: true }),
    h("p", { class: "faint" }, "The first admin's key is in ", h("code", {}, "admin.key"), ", in the server's data folder."),
    submit("Sign in"),
  );
  const withPassword = form(
    ({ login = "", password = "" }) => signInWithPassword(login.trim(), password).then(signedIn),
    {},
    field("User", "login", { required: true, autocomplete: "username" }),
    field("Password", "password", { type: "password", required: true, autocomplete: "current-password" }),
    submit("Sign in"),
  );
  const title = h("h1", { class: "brand" }, h("img", { src: "icon.svg", alt: "", width: 32, height: 32 }), "Sluice");
  return h("main", { class: "alone" }, title, why && failure(why), card("With a key", false, withKey), card("With a password", false, withPassword));
}
