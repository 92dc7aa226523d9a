"""Specifications that several tests use."""

# Quick, and yet tips branch, fuse and reach the tumour.
SMALL = {
    "grid": {"nodes": 41, "dt": 0.01},
    "parameters": {"diffusion": 0.003},
    "replicas": 40,
    "seed": 7,
}
# Nothing in it is symmetric in y, so a transposed or flipped array shows.
LOPSIDED = SMALL | {
    "tips": [0.15, 0.3],
    "initial": {"growth_factor": {"center": [1.1, 0.2]}, "cells": {"y": [0.25]}},
}
# Several shards, and long enough to interrupt.
SHARDED = SMALL | {"replicas": 70_000}
ENDLESS = SMALL | {"replicas": 10_000_000}
# It is accepted, but cells pile up at the wall faster than the paper's scheme can follow.
DIVERGING = {"replicas": 2, "parameters": {"chemotaxis": 0.76}, "grid": {"scheme": "centred"}}
