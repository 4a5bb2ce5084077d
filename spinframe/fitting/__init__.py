"""Least-squares fits of experiments to measurements. lmfit is imported by the first fit."""
