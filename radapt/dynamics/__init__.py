"""Shallow water on a mesh that moves. Is told the motion, never why."""
