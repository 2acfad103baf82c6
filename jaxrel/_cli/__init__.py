"""The jaxrel command: arguments in, calls to the public interface, text or JSON out."""
