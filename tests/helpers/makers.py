"""One model, with its sign held in each of the places where Python can hold a value."""

import functools

import numpy as np

import parsel

SIGN = 1


def signed(x, rng, sign=1):
    return rng.normal(np.sum(sign) * x)


def closure(sign):
    return lambda x, rng: signed(x, rng, sign)


def default(sign):
    def model(x, rng, sign=sign):
        return signed(x, rng, sign)

    return model


class Plant:
    def __init__(self, sign):
        self.settings, self.calls = {"sign": sign}, 0

    def __call__(self, x, rng):
        self.calls += 1
        return signed(x, rng, self.settings["sign"])

    def run(self, x, rng):
        return self(x, rng)


class Slotted:
    __slots__ = ("sign",)

    def __init__(self, sign):
        self.sign = sign

    def __call__(self, x, rng):
        return signed(x, rng, self.sign)


def by_global(sign):
    globals()["SIGN"] = sign
    return lambda x, rng: signed(x, rng, SIGN)


def by_code(sign):
    return (lambda x, rng: rng.normal(x)) if sign > 0 else (lambda x, rng: rng.normal(-x))


MAKERS = {
    "partial": lambda sign: functools.partial(signed, sign=sign),
    "array": lambda sign: functools.partial(signed, sign=np.r_[np.zeros(2000), sign, 0, 0, 0, 0]),
    "closure": closure,
    "default": default,
    "object": Plant,
    "slots": Slotted,
    "method": lambda sign: Plant(sign).run,
    "vectorized": lambda sign: parsel.vectorized(
        lambda xs, n, rng: sign * rng.normal(xs, size=(n, len(xs))).T
    ),
    "global": by_global,
    "code": by_code,
}
