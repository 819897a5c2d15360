"""The step program: traced scalars, and the back ends that print them. Internal."""
