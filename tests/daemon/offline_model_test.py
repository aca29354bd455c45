"""A seeded property: whenever a set says that it is ready, each member can be fetched with the server stopped."""

import random
import signal
import unittest

from offline import EXPIRED, NO_STORE, OfflineTest, bearer, guarded, signing, validating
from origin import FRESH, answer, redirect

ACCOUNT = ("--account", "alice")
STRICT = {"Cache-Control": "max-age=0, must-revalidate"}
FINAL_HEADERS = (
    FRESH,
    EXPIRED,
    STRICT,
    {"Cache-Control": "no-cache"},
    {"Vary": "*"},
    {"Vary": "Authorization"},
    NO_STORE,
)
NAMES = "abcde"


class Readiness(OfflineTest):
    def publish(self, name):
        """New content, at the end of a new way."""
        pick, version = self.random.choice, len(self.bodies[name])
        body = f"{name} {version} ".encode() * pick((1, 20_000))
        self.bodies[name].append(body)
        route = validating(body, f'"{name}{version}"', pick(FINAL_HEADERS))
        for hop in range(pick((0, 0, 1, 1, 2))):
            target = self.origin.route(f"/{name}-{pick((0, version))}-{hop}", route)
            route = pick((signing, redirect))(
                target, pick((301, 302, 303, 307)), pick(({}, NO_STORE, EXPIRED, FRESH))
            )
        self.origin.route(f"/{name}", guarded(self.tokens, route))

    def fail_at(self, name):
        status = self.random.choice((403, 404, 410, 500, 503))
        path = self.random.choice([path for path in self.origin.routes if path[1] == name])
        self.origin.route(path, answer(b"error", self.random.choice((FRESH, {})), status))

    def url(self, name):
        return f"{self.origin.base}/{name}?sig={self.random.random()}"

    def change_token(self):
        self.token += 1
        self.tokens.clear()
        self.tokens.add(str(self.token))
        if self.random.random() < 0.7:
            self.log_in()

    def log_in(self):
        self.ctl("account", "set", "alice", "--origin", self.origin.base, *bearer(self.token))

    def define_set(self):
        name = self.random.choice(("snapshot=one", "snapshot=two", "task=now"))
        self.sets[name] = self.random.sample(NAMES, self.random.randint(1, 3))
        self.ctl("hoard", "add", name, "--replace", *map(self.url, self.sets[name]), *ACCOUNT)

    def read(self, name):
        words = self.random.choice(([], ["--cache-mode", "reload"], ["--pin"], ["--no-follow"], ["-X", "HEAD"]))
        self.run_ctl("fetch", self.url(name), *ACCOUNT, *bearer(self.token), *words, code=None)

    def check(self):
        """Returns how many members it has fetched."""
        ready = {each["name"] for each in self.rest()["sets"] if each["ready"]}
        names = sorted({name for key in ready for name in self.sets.get(key, ())})
        come_back = self.go_offline()
        for name in names:
            fetched = self.fetch(self.url(name), *ACCOUNT, *bearer("any"))
            self.assertEqual(fetched.status, 200)
            self.assertIn(fetched.body, self.bodies[name])
        come_back()
        return len(names)

    def run_seed(self, seed, steps=30):
        self.random = random.Random(seed)
        self.bodies, self.sets, self.token, self.tokens = {name: [] for name in NAMES}, {}, 0, {"0"}
        self.ctl("rule", "add", "/[a-e][?]", "ignoreParams=sig")
        self.ctl("context", "set", "task", "now")
        self.log_in()
        for name in NAMES:
            self.publish(name)
        actions = (
            *[self.publish] * 3,
            *[self.read] * 4,
            *[lambda _: self.define_set()] * 3,
            self.fail_at,
            lambda _: self.change_token(),
            lambda _: self.log_in() or self.ctl("hoard", "fetch"),
            lambda _: self.restart(self.random.choice((signal.SIGTERM, signal.SIGKILL))),
            lambda name: self.run_ctl(self.random.choice(("rm", "unpin")), self.url(name), *ACCOUNT, code=None),
        )
        checked = 0
        for _ in range(steps):
            self.random.choice(actions)(self.random.choice(NAMES))
            checked += self.check()
        self.assertNotIn("cannot", self.log())
        return checked

    def test_ready_means_that_every_member_can_be_fetched_offline(self):
        checked = 0
        for seed in range(4):
            with self.subTest(seed=seed):
                self.run_ctl("account", "rm", "alice", code=None)
                self.origin.routes.clear()
                checked += self.run_seed(seed)
        self.assertGreater(checked, 50)


if __name__ == "__main__":
    unittest.main()
