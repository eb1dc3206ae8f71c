"""PollyXT Raman and polarisation lidars."""
